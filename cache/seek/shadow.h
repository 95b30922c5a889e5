#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "cache/disk/saved_entries.h"

namespace lz4sfs {

// A seekable copy, in the cache folder, of what a stream can decode only from far back: chunks in
// LZ4, in the order they were made, and then a table of them. For any number of threads.
class Shadow {
 public:
  static constexpr size_t kChunkSize = 256 * kKiB;

  // The saved one if it is sound, or else an empty draft.
  explicit Shadow(std::shared_ptr<SavedEntries> entries);

  // `offset` is in the decoded stream. False if the chunk is missing or damaged.
  bool Load(uint64_t offset, MutableBytes out) const;
  bool Has(uint64_t offset) const;
  void Save(uint64_t offset, Bytes chunk);
  // Gives the draft its name, if it holds `total_size` decoded bytes.
  void CommitIfWhole(uint64_t total_size);
  // Takes the entry out of the cache folder.
  void Discard();

  // True while it is a draft that has room to grow.
  bool growing() const;
  bool committed() const;

 private:
  // Stored as it stands in memory.
  struct Chunk {
    uint64_t offset;
    Range stored;
    uint64_t checksum;
  };

  bool ReadTable();
  int fd() const { return draft_ != nullptr ? draft_->fd() : file_.get(); }

  std::shared_ptr<SavedEntries> entries_;
  Fd file_;
  std::unique_ptr<DiskCache::Draft> draft_;
  mutable std::mutex mutex_;
  std::string name_;  // Once it is committed.
  std::map<uint64_t, Chunk> chunks_;
  mutable time_t used_at_ = 0;
  uint64_t end_ = 0;
  uint64_t saved_size_ = 0;
  bool growing_ = false;
};

}  // namespace lz4sfs
