#pragma once

#include <map>
#include <mutex>
#include <unordered_set>

#include "codec/image/placements.h"
#include "codec/lz4s/sharing/chunk_index.h"

namespace lz4sfs::image {

// What an image that is being packed need not store again.
struct KnownData {
  // Up to this size a file waits in memory until its hash says whether it is new.
  static constexpr uint64_t kSmallFileSize = 4 * kMiB;
  // A smaller file is shared only whole.
  static constexpr uint64_t kSmallestCutFile = 4 * kKiB;

  std::mutex mutex;  // For `files`, while a base is being learned. The others are then its alone.
  std::map<Digest, Placement> files;
  std::unordered_set<uint64_t> large_sizes;  // Of the files that are not small.
  lz4s::ChunkIndex chunks;
};

}  // namespace lz4sfs::image
