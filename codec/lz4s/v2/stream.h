#pragma once

#include <vector>

#include "codec/lz4s/v2/container.h"
#include "codec/stream/stream.h"

namespace lz4sfs::lz4s::v2 {

// The content of a version 2 file. Throws if it names a dictionary that `options` lacks.
StreamPtr OpenStream(ContainerPtr container, const ReadOptions& options);

// The SHA-256 of each external dictionary that the file needs.
std::vector<Digest> ExternalDictionaries(const Container& container);

}  // namespace lz4sfs::lz4s::v2
