#include "fs/folder/last_page.h"

#include <thread>

namespace lz4sfs {

void LastPage::NoteReply(const Gathered& reply, uint64_t asked) {
  if (reply.goal() == Gathered::Goal::kPageCache && reply.size() < asked) cached_ = true;
}

void LastPage::Drop(KernelCache& kernel, NodeId file, uint64_t size) {
  // A reply from here on may be for the page that goes, or for its successor. It counts for both.
  const bool was_cached = cached_.exchange(false);
  kernel.DropPages(file, size);
  if (was_cached || cached_) std::this_thread::sleep_for(kTimeForReaders);
}

void LastPage::Extend(KernelCache& kernel, NodeId file, uint64_t size, uint8_t last_byte) {
  // The kernel makes a valid page of a last byte that starts one.
  constexpr uint64_t kSmallestPage = 4 * kKiB;
  if (size % kSmallestPage == 1) cached_ = true;
  kernel.StoreLastByte(file, size, last_byte);
}

}  // namespace lz4sfs
