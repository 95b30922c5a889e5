#pragma once

#include <optional>
#include <vector>

#include "codec/base/hash.h"

namespace lz4sfs::lz4s {

// Where chunks stand, by 192 bits of their digests. Once it is full, new ones replace others.
class ChunkIndex {
 public:
  // 128 MiB, and half as much again while it grows to that. It knows about 20 GiB of chunks.
  static constexpr size_t kMostSlots = 4 * kMiB;

  explicit ChunkIndex(size_t most_slots = kMostSlots) : most_slots_(most_slots) {}

  // A shorter chunk saves less than its extents cost, and zeros take no room as they are.
  static bool Takes(Bytes chunk) { return chunk.size() >= kKiB && !AllZero(chunk); }

  // The offset of an earlier chunk with this digest. Without one, it notes `offset`.
  std::optional<uint64_t> FindOrAdd(const Digest& digest, uint64_t offset);

 private:
  static constexpr uint64_t kFree = UINT64_MAX;
  using Key = std::array<uint64_t, 3>;
  struct Slot {
    Key key{};
    uint64_t offset = kFree;
  };

  // The slot that has `key`, or else the one that is to get it.
  Slot& SlotFor(const Key& key);
  void Grow();

  size_t most_slots_;
  size_t added_ = 0;
  std::vector<Slot> slots_;  // A power of two.
};

}  // namespace lz4sfs::lz4s
