#pragma once

#include "codec/lz4s/v2/container.h"
#include "codec/stream/stream.h"

namespace lz4sfs::lz4s::v2 {

// The content of a version 2 file. Throws kUnsupported if it needs a dictionary that `options`
// lack. `reread` says that files share parts of the content, which are then worth caching.
StreamPtr OpenStream(const ContainerPtr& container, const ReadOptions& options,
                     bool reread = false);

}  // namespace lz4sfs::lz4s::v2
