#pragma once

#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::compress {

inline constexpr std::string_view kMagic = "\x1F\x9D";

// The .Z files of Unix's `compress`, which only libarchive decodes, and only from the start.
FramingPtr Open(SourcePtr source, const ReadOptions& options);

}  // namespace lz4sfs::compress
