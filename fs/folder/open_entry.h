#pragma once

#include "cache/open/stored_file.h"
#include "codec/base/once.h"
#include "codec/io/snapshot.h"
#include "fs/folder/source_folder.h"
#include "fs/tree/image_tree.h"

namespace lz4sfs {

// What a compressed file or an archive held at one time.
struct Reading {
  std::shared_ptr<const Snapshot> snapshot;
  StoredFile file;
  Once<std::unique_ptr<ImageTree>> tree;
};
using ReadingPtr = std::shared_ptr<Reading>;

// The descriptors of one entry of the source. While it lives, the entry outlives its name. For any
// number of threads.
class OpenEntry {
 public:
  explicit OpenEntry(FdPtr anchor) : anchor_(std::move(anchor)) {}

  const FdPtr& anchor() const { return anchor_; }

  // For a regular file that is shown as it is.
  int readable() {
    return readable_.Get([this] { return OpenToRead(*anchor_); }).get();
  }

  // For any other regular file. Null until one is set.
  ReadingPtr reading() const {
    const std::scoped_lock lock(mutex_);
    return reading_;
  }
  void set_reading(ReadingPtr reading) {
    const std::scoped_lock lock(mutex_);
    reading_.swap(reading);
  }

  std::atomic<unsigned> handles = 0;

 private:
  FdPtr anchor_;
  Once<Fd> readable_;
  mutable std::mutex mutex_;
  ReadingPtr reading_;
};
using OpenEntryPtr = std::shared_ptr<OpenEntry>;

}  // namespace lz4sfs
