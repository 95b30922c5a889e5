#pragma once

// The map of a JSON document, as sections of a version 2 file. docs/format.md is the specification.

#include <cstdint>
#include <span>
#include <string_view>

#include "codec/lz4s/v2/container.h"

namespace lz4sfs::json {

// A MapHeader, and then for each depth how many checkpoints it and the lower depths have.
inline constexpr std::string_view kMapSection = "json";
inline constexpr std::string_view kCheckpointsSection = "json-checkpoints";
inline constexpr std::string_view kFiltersSection = "json-filters";

constexpr bool IsMapSection(std::string_view name) {
  return name == kMapSection || name == kCheckpointsSection || name == kFiltersSection;
}

struct MapHeader {
  static constexpr uint64_t kLines = 1;

  uint64_t flags = 0;
  uint64_t text_offset = 0;  // Past any byte-order mark.
};

// The end of a run of children of one container. Depth 0 is the sequence of top-level values.
struct Checkpoint {
  // All keys of the object up to here ascend: by their bytes, or by length and then bytes.
  static constexpr uint16_t kByBytes = 1;
  static constexpr uint16_t kByLength = 2;

  uint64_t container = 0;      // The offset of its bracket.
  uint64_t end = 0;            // Of the run's last value.
  uint64_t count = 0;          // Of the children up to there.
  uint32_t filter_offset = 0;  // This and the size count 8-byte words.
  uint16_t filter_size = 0;
  uint16_t order = 0;
};
static_assert(sizeof(Checkpoint) == 32);

inline bool KeyBefore(std::string_view a, std::string_view b, uint16_t order) {
  return order == Checkpoint::kByLength && a.size() != b.size() ? a.size() < b.size() : a < b;
}

// The Bloom filter of the keys of one run, given their hashes.
std::vector<uint64_t> BuildFilter(std::span<const uint64_t> hashes, size_t words);

// Reads a map in place. For any number of threads.
class Map {
 public:
  explicit Map(const lz4s::v2::Container& container);

  const MapHeader& header() const { return header_; }

  // The numbers of the checkpoints of the container whose bracket is at `offset`.
  Range CheckpointsOf(size_t depth, uint64_t offset) const;
  Checkpoint At(uint64_t number) const;
  // False only if the run of `keys` keys that ends at `checkpoint` lacks the one with this hash.
  bool MayHold(const Checkpoint& checkpoint, uint64_t keys, uint64_t key_hash) const;

 private:
  SourcePtr depths_;
  SourcePtr checkpoints_;
  SourcePtr filters_;
  MapHeader header_;
};

}  // namespace lz4sfs::json
