#pragma once

#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::zstd {

inline constexpr std::string_view kMagic = "\x28\xB5\x2F\xFD";

// One or more frames, each a place to start; with or without the table of the seekable format.
FramingPtr Open(SourcePtr source, const ReadOptions& options);

}  // namespace lz4sfs::zstd
