#pragma once

#include <map>
#include <mutex>
#include <unordered_map>

#include "fs/tree/tree.h"

namespace lz4sfs {

// Gives short numbers to the nodes of a graft's guests, for as long as they are held. A number
// comes again only after all others, since a push may still use one that was just let go. For any
// number of threads.
class ShortNumbers {
 public:
  using Key = std::pair<NodeId, NodeId>;  // The host's node, and the guest's.

  explicit ShortNumbers(uint64_t count) : count_(count) {}

  uint64_t Hold(Key key) {
    const std::scoped_lock lock(mutex_);
    auto known = numbers_.find(key);
    if (known == numbers_.end()) {
      if (held_.size() == count_)
        Fail(ErrorKind::kLimit, "too many of its entries are in use: mount it by itself");
      while (!held_.emplace(next_, Held{key}).second) next_ = (next_ + 1) % count_;
      known = numbers_.emplace(key, std::exchange(next_, (next_ + 1) % count_)).first;
    }
    ++held_.at(known->second).lookups;
    return known->second;
  }

  Key KeyOf(uint64_t number) const {
    const std::scoped_lock lock(mutex_);
    const auto found = held_.find(number);
    if (found == held_.end()) Fail(ErrorKind::kStale, "it was replaced or removed");
    return found->second.key;
  }

  void Forget(uint64_t number, uint64_t count) {
    const std::scoped_lock lock(mutex_);
    const auto found = held_.find(number);
    if (found == held_.end()) return;
    found->second.lookups -= std::min(count, found->second.lookups);
    if (found->second.lookups != 0) return;
    numbers_.erase(found->second.key);
    held_.erase(found);
  }

 private:
  struct Held {
    Key key;
    uint64_t lookups = 0;
  };

  uint64_t count_;
  mutable std::mutex mutex_;
  uint64_t next_ = 0;
  std::unordered_map<uint64_t, Held> held_;
  std::map<Key, uint64_t> numbers_;
};

}  // namespace lz4sfs
