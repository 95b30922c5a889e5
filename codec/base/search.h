#pragma once

#include <cstdint>

namespace lz4sfs {

// Binary search in a table that is read in place: the first number below `count` for which `before`
// is false, or `count`.
template <typename Before>
uint64_t PartitionPoint(uint64_t count, Before before) {
  uint64_t low = 0;
  for (uint64_t high = count; low < high;) {
    const uint64_t middle = low + ((high - low) / 2);
    if (before(middle)) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

}  // namespace lz4sfs
