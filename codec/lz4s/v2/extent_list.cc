#include "codec/lz4s/v2/extent_list.h"

#include <array>

#include "codec/base/limits.h"
#include "codec/base/search.h"
#include "codec/lz4s/v2/container.h"

namespace lz4sfs::lz4s::v2 {

template <typename Visit>
void ExtentList::Walk(uint64_t index, Visit visit) const {
  std::array<Extent, 32> batch;
  while (index < records_.size) {
    const size_t count = std::min<uint64_t>(batch.size(), records_.size - index);
    table_.ReadAt((records_.offset + index) * sizeof(Extent),
                  {reinterpret_cast<uint8_t*>(batch.data()), count * sizeof(Extent)});
    // Each is checked against the next, so the last of a batch is also the first of the next one.
    const size_t checked = index + count == records_.size ? count : count - 1;
    for (size_t i = 0; i < checked; ++i, ++index) {
      const Extent& extent = batch[i];
      const uint64_t limit =
          i + 1 < count ? std::min(batch[i + 1].file_offset, file_size_) : file_size_;
      if (extent.size == 0 || !Range{extent.file_offset, extent.size}.Within(limit) ||
          !Range{extent.content_offset, extent.size}.Within(limits::kContentSize)) {
        FailDamaged("damaged: extent {} is invalid", records_.offset + index);
      }
      if (!visit(extent)) return;
    }
  }
}

std::vector<Extent> ExtentList::In(Range range, size_t most) const {
  const uint64_t started = PartitionPoint(records_.size, [&](uint64_t i) {
    return ReadRecord<Extent>(table_, records_.offset + i).file_offset <= range.offset;
  });
  std::vector<Extent> extents;
  Walk(std::max<uint64_t>(started, 1) - 1, [&](const Extent& extent) {
    const uint64_t begin = std::max(extent.file_offset, range.offset);
    const uint64_t end = std::min(extent.file_end(), range.end());
    if (begin < end)
      extents.push_back({begin, extent.content_offset + (begin - extent.file_offset), end - begin});
    return extent.file_end() < range.end() && extents.size() < most;
  });
  return extents;
}

uint64_t ExtentList::DataSize() const {
  uint64_t size = 0;
  Walk(0, [&](const Extent& extent) {
    size += extent.size;
    return true;
  });
  return size;
}

}  // namespace lz4sfs::lz4s::v2
