#include "codec/lz4s/sharing/chunk_index.h"

namespace lz4sfs::lz4s {
namespace {

constexpr size_t kFewestSlots = 64;
constexpr size_t kLongestSearch = 32;

}  // namespace

ChunkIndex::Slot& ChunkIndex::SlotFor(const Key& key) {
  const auto near = [&](uint64_t step) -> Slot& {
    return slots_[(key[0] + step) & (slots_.size() - 1)];
  };
  for (size_t step = 0; step < kLongestSearch; ++step) {
    if (near(step).offset == kFree || near(step).key == key) return near(step);
  }
  return near((key[0] >> 32) % kLongestSearch);
}

void ChunkIndex::Grow() {
  const size_t count = std::max(kFewestSlots, 2 * slots_.size());
  for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(count))) {
    if (slot.offset != kFree) SlotFor(slot.key) = slot;
  }
}

std::optional<uint64_t> ChunkIndex::FindOrAdd(const Digest& digest, uint64_t offset) {
  if (added_ >= slots_.size() / 2 && slots_.size() < most_slots_) Grow();
  const auto key = Load<Key>(digest.data());
  Slot& slot = SlotFor(key);
  if (slot.offset != kFree && slot.key == key) return slot.offset;
  slot = {key, offset};
  ++added_;
  return std::nullopt;
}

}  // namespace lz4sfs::lz4s
