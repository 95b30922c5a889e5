#pragma once

#include "codec/stream/framing.h"

namespace lz4sfs::gzip {

// Decodes the members in `span.stored`. It may start inside one, at a restart point; the CRC of
// that one is not checked. `source` must outlive the decoder.
std::unique_ptr<Decoder> DecodeMembers(const Source& source, const Span& span, Bytes state = {});

}  // namespace lz4sfs::gzip
