#include "codec/json/map.h"

#include "codec/base/search.h"

namespace lz4sfs::json {
namespace {

using lz4s::v2::ReadRecord;

// A key sets bits in one word only, so that a test is one read.
size_t WordOf(uint64_t hash, size_t words) { return ((hash >> 32) * words) >> 32; }

// More bits pay only where the filter has room for them.
uint64_t BitsOf(uint64_t hash, size_t words, uint64_t keys) {
  const uint64_t count = std::clamp<uint64_t>(words * 32 / std::max<uint64_t>(keys, 1), 1, 5);
  uint64_t bits = 0;
  for (uint64_t i = 0; i < count; ++i) bits |= uint64_t{1} << ((hash >> (6 * i)) & 63);
  return bits;
}

}  // namespace

std::vector<uint64_t> BuildFilter(std::span<const uint64_t> hashes, size_t words) {
  std::vector<uint64_t> filter(words);
  for (const uint64_t hash : hashes)
    filter[WordOf(hash, words)] |= BitsOf(hash, words, hashes.size());
  return filter;
}

Map::Map(const lz4s::v2::Container& container)
    : depths_(container.Section(kMapSection)),
      checkpoints_(container.Section(kCheckpointsSection)),
      filters_(container.Section(kFiltersSection)),
      header_(ReadRecord<MapHeader>(*depths_, 0)) {}

Range Map::CheckpointsOf(size_t depth, uint64_t offset) const {
  const uint64_t word = depth + (sizeof(MapHeader) / sizeof(uint64_t));
  if (word >= depths_->size() / sizeof(uint64_t)) return {};
  const uint64_t first = depth == 0 ? 0 : ReadRecord<uint64_t>(*depths_, word - 1);
  const uint64_t end = std::max(first, ReadRecord<uint64_t>(*depths_, word));
  const uint64_t begin = first + PartitionPoint(end - first, [&](uint64_t i) {
                           return At(first + i).container < offset;
                         });
  return {begin, PartitionPoint(end - begin,
                                [&](uint64_t i) { return At(begin + i).container == offset; })};
}

Checkpoint Map::At(uint64_t number) const { return ReadRecord<Checkpoint>(*checkpoints_, number); }

bool Map::MayHold(const Checkpoint& checkpoint, uint64_t keys, uint64_t key_hash) const {
  const size_t words = checkpoint.filter_size;
  if (words == 0) return true;
  const uint64_t bits = BitsOf(key_hash, words, keys);
  return (ReadRecord<uint64_t>(*filters_, checkpoint.filter_offset + WordOf(key_hash, words)) &
          bits) == bits;
}

}  // namespace lz4sfs::json
