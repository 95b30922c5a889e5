#include "cache/memory/window_cache.h"

#include "codec/base/cancel.h"
#include "codec/base/defer.h"

namespace lz4sfs {
namespace {

// The list node, the map node and the buffer's own header.
constexpr size_t kEntryOverhead = 192;
// A use counts as a new one only if this many misses came since the last.
constexpr uint64_t kMissesBetweenUses = 4;

size_t CostOf(const SharedBuffer& buffer) { return buffer->size() + kEntryOverhead; }

// It shares no text with the original, by a count that ThreadSanitizer could not see.
Error OwnCopy(const Error& error) { return {error.kind(), error.what(), error.system_error()}; }

}  // namespace

void WindowCache::Shard::NoteOldest() {
  for (const Tier tier : {kProbation, kProtected}) {
    oldest[tier].store(tiers[tier].empty() ? UINT64_MAX : tiers[tier].back().used_at,
                       std::memory_order_relaxed);
  }
}

SharedBuffer WindowCache::Get(Key key, size_t size, const Fill& fill) {
  return Obtain(key, size, Use::kRandom, fill);
}

SharedBuffer WindowCache::GetWindow(Key key, size_t size, Use use, const Fill& fill) {
  // A window of a nested file is made from other windows. Its share is given back meanwhile, and
  // they take theirs without waiting: else two threads could wait for each other.
  thread_local size_t own_share = 0;
  const auto set_share = [this](size_t share, bool wait) {
    std::unique_lock lock(budget_mutex_);
    while (wait && decoding_ != 0 && decoding_ + share > kDecodingBudget)
      WaitOrCancel(budget_freed_, lock);
    decoding_ += share - own_share;
    if (std::exchange(own_share, share) > share) budget_freed_.notify_all();
  };
  const size_t outer_share = own_share;
  if (outer_share != 0) set_share(0, false);
  const Defer restore([&] {
    if (own_share != outer_share) set_share(outer_share, false);
  });
  // The buffer is allocated before the wait, but costs no memory until it is written.
  return Obtain(key, size, use, [&](MutableBytes out) {
    set_share(size, outer_share == 0);
    fill(out);
  });
}

SharedBuffer WindowCache::Find(Key key, Use use) {
  Shard& shard = ShardOf(key);
  const std::scoped_lock lock(shard.mutex);
  return FindLocked(shard, key, use);
}

void WindowCache::DropIfCold(Key key) {
  Shard& shard = ShardOf(key);
  const std::scoped_lock lock(shard.mutex);
  const auto found = shard.entries.find(key);
  if (found != shard.entries.end() && found->second->tier == kProbation)
    Remove(shard, found->second);
}

uint64_t WindowCache::hits() const {
  uint64_t sum = 0;
  for (const Shard& shard : shards_) sum += shard.hits.value();
  return sum;
}

SharedBuffer WindowCache::Obtain(Key key, size_t size, Use use, const Fill& fill) {
  Shard& shard = ShardOf(key);
  std::unique_lock lock(shard.mutex);
  while (true) {
    if (SharedBuffer buffer = FindLocked(shard, key, use)) return buffer;
    const auto other = shard.fillings.find(key);
    if (other == shard.fillings.end()) break;
    const std::shared_ptr<Filling> filling = other->second;
    while (!filling->done) WaitOrCancel(shard.filled, lock);
    if (filling->failure) throw OwnCopy(*filling->failure);
    if (filling->buffer != nullptr) {
      shard.hits.Add();
      return filling->buffer;
    }
  }
  const auto filling = std::make_shared<Filling>();
  shard.fillings.emplace(key, filling);
  lock.unlock();

  const Defer publish([&] {
    lock.lock();
    filling->done = true;
    shard.fillings.erase(key);
    try {
      if (filling->buffer != nullptr) Insert(shard, key, filling->buffer);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): then it is not kept.
    }
    lock.unlock();
    shard.filled.notify_all();
    EvictToFit();
  });
  try {
    const auto buffer = std::make_shared<Buffer>(size);
    fill(buffer->span());
    filling->buffer = buffer;
    return buffer;
  } catch (const Error& error) {
    // If this thread was only cancelled, one of those that wait takes over.
    if (error.kind() != ErrorKind::kCancelled) filling->failure = OwnCopy(error);
    throw;
  }
}

SharedBuffer WindowCache::FindLocked(Shard& shard, Key key, Use use) {
  const auto found = shard.entries.find(key);
  if (found == shard.entries.end()) {
    if (capacity_ / 4 > kReserveSize) return nullptr;
    const std::scoped_lock lock(budget_mutex_);
    const auto kept = std::ranges::find(reserve_, key, &std::pair<Key, SharedBuffer>::first);
    if (kept == reserve_.end()) return nullptr;
    shard.hits.Add();
    return kept->second;
  }
  shard.hits.Add();
  const auto entry = found->second;
  const uint64_t now = clock_.load(std::memory_order_relaxed);
  if (entry->used_at == now) return entry->buffer;
  const Tier from = entry->tier;
  if (from == kProbation && use == Use::kRandom && now - entry->used_at >= kMissesBetweenUses) {
    entry->tier = kProtected;
    bytes_[kProbation] -= CostOf(entry->buffer);
    bytes_[kProtected] += CostOf(entry->buffer);
  }
  entry->used_at = now;
  shard.tiers[entry->tier].splice(shard.tiers[entry->tier].begin(), shard.tiers[from], entry);
  shard.NoteOldest();
  return entry->buffer;
}

void WindowCache::Insert(Shard& shard, Key key, const SharedBuffer& buffer) {
  const uint64_t now = ++clock_;
  if (CostOf(buffer) > capacity_ / 4) {
    constexpr size_t kMostReserved = 64;
    const std::scoped_lock lock(budget_mutex_);
    reserve_.emplace_back(key, buffer);
    reserved_ += buffer->size();
    for (; reserved_ > kReserveSize || reserve_.size() > kMostReserved; reserve_.pop_front()) {
      reserved_ -= reserve_.front().second->size();
    }
    return;
  }
  // All that may throw comes before the entry joins its tier.
  std::list<Entry> added = {{key, buffer, now, kProbation}};
  shard.entries[key] = added.begin();
  shard.tiers[kProbation].splice(shard.tiers[kProbation].begin(), added);
  bytes_[kProbation] += CostOf(buffer);
  shard.NoteOldest();
}

void WindowCache::Remove(Shard& shard, std::list<Entry>::iterator entry) {
  bytes_[entry->tier] -= CostOf(entry->buffer);
  shard.entries.erase(entry->key);
  shard.tiers[entry->tier].erase(entry);
  shard.NoteOldest();
}

void WindowCache::EvictToFit() {
  while (bytes() > capacity_) {
    const Tier tier = bytes_[kProbation] > capacity_ / 3 ? kProbation : kProtected;
    Shard& shard = *std::ranges::min_element(shards_, {}, [tier](const Shard& each) {
      return each.oldest[tier].load(std::memory_order_relaxed);
    });
    const std::scoped_lock lock(shard.mutex);
    if (!shard.tiers[tier].empty()) Remove(shard, std::prev(shard.tiers[tier].end()));
  }
}

}  // namespace lz4sfs
