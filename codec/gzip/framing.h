#pragma once

#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::gzip {

inline constexpr std::string_view kMagic = "\x1F\x8B";

// One or more members. Decoding can resume between any two deflate blocks.
FramingPtr Open(SourcePtr source, const ReadOptions& options);

}  // namespace lz4sfs::gzip
