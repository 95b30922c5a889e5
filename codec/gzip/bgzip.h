#pragma once

#include "codec/stream/framing.h"

namespace lz4sfs::gzip {

// bgzip writes members of up to 64 KiB, and each states its stored size in its header. Each is a
// span. Nothing unless all of the file is of such members.
std::optional<SpanTable> WalkBgzip(const Source& source);

}  // namespace lz4sfs::gzip
