#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "cache/disk/disk_cache.h"

namespace lz4sfs {

// The fetched blocks of one version of a remote object, in the cache folder. They lie in sparse
// files of a fixed span, so that the folder's limit evicts parts of a large object.
class BlockStore {
 public:
  static constexpr size_t kBlockSize = 64 * kKiB;

  // An empty `key` stores nothing.
  BlockStore(DiskCache& disk, std::string key) : disk_(disk), key_(std::move(key)) {}

  // False if the block is missing or damaged.
  bool Load(uint64_t block, MutableBytes out);
  bool Has(uint64_t block);
  // Saves whole blocks from `first` on; the last of the object may be short.
  bool Save(uint64_t first, Bytes bytes);
  void Drop(uint64_t block);

 private:
  std::shared_ptr<Fd> FileOf(uint64_t block, bool create);
  uint64_t ChecksumOf(uint64_t block, Bytes bytes) const;

  DiskCache& disk_;
  std::string key_;
  std::mutex mutex_;
  std::map<uint64_t, std::shared_ptr<Fd>> files_;
};

}  // namespace lz4sfs
