#pragma once

#include "codec/gzip/header.h"
#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::gzip {

// One or more members. Decoding can resume between any two deflate blocks.
FramingPtr Open(SourcePtr source, const ReadOptions& options);

}  // namespace lz4sfs::gzip
