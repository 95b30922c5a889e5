#pragma once

#include <atomic>
#include <chrono>

#include "fs/tree/tree.h"

namespace lz4sfs {

// The last page of a file that may grow. The page cache fills it up with zeros, so it has to go
// before the kernel learns a larger size.
//
// Dropping it is not enough. A reader takes the page, and only then looks at the size. If it loses
// its processor in between, it copies zeros out of a page that is no longer in the cache. Nothing
// tells of such a reader, so it is given time. Files that are known to grow avoid the page cache.
class LastPage {
 public:
  static constexpr std::chrono::milliseconds kTimeForReaders{20};

  // To be called before a read of `asked` bytes is answered with `reply`. For any thread.
  void NoteReply(const Gathered& reply, uint64_t asked);

  // To grow a file from `size` bytes, call Drop, and then Extend. One thread at a time.
  void Drop(KernelCache& kernel, NodeId file, uint64_t size);
  void Extend(KernelCache& kernel, NodeId file, uint64_t size, uint8_t last_byte);

 private:
  std::atomic<bool> cached_ = false;
};

}  // namespace lz4sfs
