#include "cache/memory/gathered.h"

#include <sys/mman.h>

namespace lz4sfs {

MutableBytes Gathered::RoomFor(size_t size) {
  // The kernel pins each page of a reply while it copies it, which is quicker within a huge page.
  constexpr size_t kHugePage = 2 * kMiB;
  if (size < kHugePage / 4 || size > kHugePage) return buffer_.Scratch(size);
  const bool fresh = buffer_.size() < 2 * kHugePage;
  const MutableBytes all = buffer_.Scratch(2 * kHugePage);
  const MutableBytes page =
      all.subspan(-reinterpret_cast<uintptr_t>(all.data()) % kHugePage, kHugePage);
  if (fresh) madvise(page.data(), page.size(), MADV_HUGEPAGE);
  return page.first(size);
}

}  // namespace lz4sfs
