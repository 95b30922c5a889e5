#pragma once

#include "cache/open/stored_file.h"
#include "codec/base/once.h"
#include "codec/io/snapshot.h"
#include "fs/folder/last_page.h"
#include "fs/folder/source_folder.h"

namespace lz4sfs {

// What a compressed file or an archive held at one time.
struct Reading {
  std::shared_ptr<const Snapshot> snapshot;
  StoredFile file;
  Once<std::unique_ptr<Tree>> tree;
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

  // To be called before the kernel is told the size of such a file while it is open. Of two replies
  // that overlap it keeps one, but `fstat` gives either, and a mapping past the kept size faults.
  void Announce(uint64_t size, NodeId node, KernelCache& kernel) {
    const std::scoped_lock lock(announcing_);
    const uint64_t before = std::exchange(announced_, size).value_or(size);
    if (uint8_t last = 0; size > before && ReadFullyAt(readable(), size - 1, {&last, 1}) == 1) {
      last_page_.Drop(kernel, node, before);
      last_page_.Extend(kernel, node, size, last);
    }
  }
  LastPage& last_page() { return last_page_; }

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
  std::mutex announcing_;
  std::optional<uint64_t> announced_;
  LastPage last_page_;
  mutable std::mutex mutex_;
  ReadingPtr reading_;
};
using OpenEntryPtr = std::shared_ptr<OpenEntry>;

}  // namespace lz4sfs
