#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <unordered_map>

namespace lz4sfs {

// Keeps the objects that were used last, up to a total weight; the latest always. For any number of
// threads.
template <typename T>
class Recent {
 public:
  explicit Recent(uint64_t most_weight) : most_weight_(most_weight) {}

  // Null if it is not kept.
  std::shared_ptr<T> Find(uint64_t key) {
    const std::scoped_lock lock(mutex_);
    const auto found = by_key_.find(key);
    if (found == by_key_.end()) return nullptr;
    kept_.splice(kept_.begin(), kept_, found->second);
    return kept_.front().object;
  }

  // Returns the object that is kept: another thread may have been first.
  std::shared_ptr<T> Keep(uint64_t key, std::shared_ptr<T> object, uint64_t weight = 1) {
    std::list<Kept> apart = {{key, std::move(object), weight}};  // It ends after the unlock.
    const std::scoped_lock lock(mutex_);
    const auto [entry, added] = by_key_.emplace(key, apart.begin());
    if (!added) return entry->second->object;
    kept_.splice(kept_.begin(), apart);
    for (weight_ += weight; weight_ > most_weight_ && kept_.size() > 1;) {
      apart.splice(apart.end(), kept_, std::prev(kept_.end()));
      weight_ -= apart.back().weight;
      by_key_.erase(apart.back().key);
    }
    return kept_.front().object;
  }

 private:
  struct Kept {
    uint64_t key;
    std::shared_ptr<T> object;
    uint64_t weight;
  };

  uint64_t most_weight_;
  std::mutex mutex_;
  uint64_t weight_ = 0;
  std::list<Kept> kept_;  // The latest first.
  std::unordered_map<uint64_t, typename std::list<Kept>::iterator> by_key_;
};

}  // namespace lz4sfs
