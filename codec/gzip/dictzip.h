#pragma once

#include "codec/stream/framing.h"

namespace lz4sfs::gzip {

// dictzip lists chunks in its header, each of which can be decoded alone. Null for any other gzip,
// and for one so small that a scan, which checks it first, takes no time.
FramingPtr OpenDictzip(const SourcePtr& source);

}  // namespace lz4sfs::gzip
