#pragma once

// The memory cache: decoded windows, and what the codec layer keeps through Memo.
//
// - An entry is on probation until it is used again at random; then it is protected. Probation is
//   evicted first, so one long scan does not flush the hot set.
// - A buffer that somebody still holds outlives its eviction: that is the pin.
// - One key is filled by one thread at a time, and the others wait for that result.
// - Shards have their own locks, and share one count of bytes.

#include <array>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <list>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "cache/memory/revisits.h"
#include "codec/base/counters.h"
#include "codec/base/memo.h"

namespace lz4sfs {

class WindowCache final : public Memo {
 public:
  enum class Use { kRandom, kSequential };

  // Windows that are being decoded share this budget, and wait for it; one is always admitted.
  static constexpr size_t kDecodingBudget = 32 * kMiB;
  // The latest windows that are too large for the cache stay in a reserve of this size. Without it,
  // each small read of such a window would decode it again.
  static constexpr size_t kReserveSize = 16 * kMiB;

  // The window of a stream that could decode any range.
  static constexpr size_t kFineWindowSize = 64 * kKiB;

  explicit WindowCache(uint64_t capacity)
      : capacity_(capacity), revisits_(std::min<uint64_t>(capacity / kFineWindowSize, kMiB)) {}

  SharedBuffer Get(Key key, size_t size, const Fill& fill) override;
  // The same within the budget for decoding.
  SharedBuffer GetWindow(Key key, size_t size, Use use, const Fill& fill);
  // Null unless the entry is at hand.
  SharedBuffer Find(Key key, Use use = Use::kSequential);
  // Evicts the entry, unless it is protected.
  void DropIfCold(Key key) override;

  // For as many places as the cache has room for fine windows.
  Revisits& revisits() { return revisits_; }

  uint64_t capacity() const { return capacity_; }
  uint64_t bytes() const { return bytes_[kProbation] + bytes_[kProtected]; }
  uint64_t hits() const;
  uint64_t misses() const { return clock_; }

 private:
  enum Tier : uint8_t { kProbation, kProtected };
  struct Entry {
    Key key;
    SharedBuffer buffer;
    uint64_t used_at;
    Tier tier;
  };
  struct Filling {
    bool done = false;
    SharedBuffer buffer;
    std::optional<Error> failure;
  };
  struct KeyHash {
    size_t operator()(Key key) const {
      return (((key.owner << 40) ^ key.item) * 0x9E3779B97F4A7C15) >> 20;
    }
  };
  struct alignas(64) Shard {
    std::mutex mutex;
    std::condition_variable filled;
    std::array<std::list<Entry>, 2> tiers;  // The latest first.
    std::unordered_map<Key, std::list<Entry>::iterator, KeyHash> entries;
    std::unordered_map<Key, std::shared_ptr<Filling>, KeyHash> fillings;
    std::array<std::atomic<uint64_t>, 2> oldest = {UINT64_MAX, UINT64_MAX};
    Counter hits;

    void NoteOldest();
  };

  Shard& ShardOf(Key key) { return shards_[(KeyHash()(key) >> 40) % shards_.size()]; }
  SharedBuffer Obtain(Key key, size_t size, Use use, const Fill& fill);
  SharedBuffer FindLocked(Shard& shard, Key key, Use use);
  void Insert(Shard& shard, Key key, const SharedBuffer& buffer);
  void Remove(Shard& shard, std::list<Entry>::iterator entry);
  void EvictToFit();

  uint64_t capacity_;
  Revisits revisits_;
  std::array<std::atomic<uint64_t>, 2> bytes_{};
  std::atomic<uint64_t> clock_ = 0;  // Counts misses.
  std::array<Shard, 16> shards_;

  std::mutex budget_mutex_;  // Taken after a shard's, if both are.
  std::condition_variable budget_freed_;
  size_t decoding_ = 0;
  std::deque<std::pair<Key, SharedBuffer>> reserve_;
  size_t reserved_ = 0;
};

}  // namespace lz4sfs
