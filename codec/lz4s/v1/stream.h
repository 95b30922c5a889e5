#pragma once

#include "codec/stream/stream.h"

namespace lz4sfs::lz4s::v1 {

// Reads only the two ends of the file, whatever its size.
StreamPtr OpenStream(SourcePtr source, const ReadOptions& options);

}  // namespace lz4sfs::lz4s::v1
