#pragma once

#include <atomic>
#include <cstdint>

namespace lz4sfs {

// A total that many threads add to. It has a cache line to itself.
class alignas(64) Counter {
 public:
  void Add(uint64_t amount = 1) { value_.fetch_add(amount, std::memory_order_relaxed); }
  uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<uint64_t> value_ = 0;
};

// What this process has done, for `stats` and progress bars.
struct Counters {
  Counter stored_bytes;   // Read from local files, the cache folder's included.
  Counter decoded_bytes;  // Produced by a decoder.
  Counter scans;          // Passes over a whole file for its size, members or map.
  Counter http_requests;
  Counter fetched_bytes;
};

inline Counters counters;

}  // namespace lz4sfs
