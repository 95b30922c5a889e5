#pragma once

#include <map>

#include "codec/base/bytes.h"

namespace lz4sfs::image {

// A set of offsets, as ranges that do not touch.
class Stretches {
 public:
  void Add(Range range) {
    uint64_t start = range.offset;
    uint64_t end = range.end();
    auto next = ends_.upper_bound(start);
    if (next != ends_.begin() && std::prev(next)->second >= start) --next;
    for (; next != ends_.end() && next->first <= end; next = ends_.erase(next)) {
      start = std::min(start, next->first);
      end = std::max(end, next->second);
    }
    ends_.emplace_hint(next, start, end);
  }

  // The first part of `range` that is in the set. Empty if there is none.
  Range FirstIn(Range range) const {
    auto found = ends_.upper_bound(range.offset);
    if (found != ends_.begin() && std::prev(found)->second > range.offset) --found;
    if (found == ends_.end() || found->first >= range.end()) return {};
    const uint64_t begin = std::max(found->first, range.offset);
    return {begin, std::min(found->second, range.end()) - begin};
  }

  // The same, and it leaves the set.
  Range TakeFirstIn(Range range) {
    const Range part = FirstIn(range);
    if (part.size == 0) return part;
    const auto found = std::prev(ends_.upper_bound(part.offset));
    const auto [start, end] = *found;
    ends_.erase(found);
    if (start < part.offset) ends_.emplace(start, part.offset);
    if (end > part.end()) ends_.emplace(part.end(), end);
    return part;
  }

 private:
  std::map<uint64_t, uint64_t> ends_;  // By their starts.
};

}  // namespace lz4sfs::image
