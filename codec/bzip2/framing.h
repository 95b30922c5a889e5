#pragma once

#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::bzip2 {

inline constexpr std::string_view kMagic = "BZh";

// One or more streams. libbz2 decodes them only from the start.
FramingPtr Open(SourcePtr source, const ReadOptions& options);

}  // namespace lz4sfs::bzip2
