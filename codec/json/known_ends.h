#pragma once

#include <cstdint>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "codec/base/bytes.h"

namespace lz4sfs::json {

// Where the large containers end that a scan has passed over. Without this, each step of a pointer
// would scan again what the step before has. For any number of threads.
class KnownEnds {
 public:
  // A smaller container costs less to scan than to remember.
  static constexpr uint64_t kLeastSize = kKiB;

  void Add(Range container) {
    const std::scoped_lock lock(mutex_);
    while (sizes_.size() >= kMostKept) {
      least_size_ *= 2;
      std::erase_if(sizes_, [this](const auto& each) { return each.second < least_size_; });
    }
    if (container.size >= least_size_) sizes_[container.offset] = container.size;
  }

  std::optional<uint64_t> SizeAt(uint64_t offset) const {
    const std::scoped_lock lock(mutex_);
    const auto found = sizes_.find(offset);
    return found != sizes_.end() ? std::optional(found->second) : std::nullopt;
  }

 private:
  static constexpr size_t kMostKept = 64 * kKiB;

  mutable std::mutex mutex_;
  std::unordered_map<uint64_t, uint64_t> sizes_;
  uint64_t least_size_ = kLeastSize;
};

}  // namespace lz4sfs::json
