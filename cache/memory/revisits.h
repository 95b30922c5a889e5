#pragma once

#include <atomic>
#include <vector>

#include "codec/base/memo.h"

namespace lz4sfs {

// Remembers about the last `count` places that were read, without a lock. A wrong answer costs only
// time.
class Revisits {
 public:
  explicit Revisits(size_t count) : marks_(std::max<size_t>(count, 1)) {}

  // True if the place was noted a short while ago.
  bool Note(Memo::Key place) {
    const uint64_t hash = ((place.owner << 40) ^ place.item) * 0x9E3779B97F4A7C15;
    const auto mark = static_cast<uint32_t>(hash >> 8) | 1;
    return marks_[(hash >> 40) % marks_.size()].exchange(mark, std::memory_order_relaxed) == mark;
  }

 private:
  std::vector<std::atomic<uint32_t>> marks_;
};

}  // namespace lz4sfs
