#include "codec/lz4s/sharing/chunker.h"

#include <array>

namespace lz4sfs::lz4s {
namespace {

// A byte is shifted out of the hash after this many more.
constexpr size_t kMemory = 64;
// One position in 4,096 has a hash below this.
constexpr uint64_t kEndsChunk = uint64_t{1} << 52;

// Random words, by SplitMix64. Others would cut as well, and differently.
constexpr auto kGear = [] {
  std::array<uint64_t, 256> gear{};
  uint64_t state = 0;
  for (uint64_t& word : gear) {
    word = state += 0x9E3779B97F4A7C15;
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB;
    word ^= word >> 31;
  }
  return gear;
}();

}  // namespace

size_t Chunker::FindEnd(Bytes bytes) {
  if (!cuts_) return bytes.size();
  const auto index_of = [&](size_t size) {
    return std::min(size - std::min(size, started_.size()), bytes.size());
  };
  uint64_t hash = hash_;
  size_t at = index_of(kSmallest - kMemory);
  for (const size_t end = index_of(kSmallest); at < end; ++at)
    hash = (hash << 1) + kGear[bytes[at]];
  const size_t end = index_of(kLargest);
#pragma GCC unroll 4

  for (; at < end; ++at) {
    hash = (hash << 1) + kGear[bytes[at]];
    if (hash < kEndsChunk) return at + 1;
  }
  hash_ = hash;
  return started_.size() + at == kLargest ? at : 0;
}

void Chunker::Write(Bytes bytes) {
  while (const size_t count = FindEnd(bytes)) {
    if (started_.empty()) {
      take_(bytes.first(count));
    } else {
      AppendBytes(started_, bytes.first(count));
      Flush();
    }
    bytes = bytes.subspan(count);
  }
  AppendBytes(started_, bytes);
}

void Chunker::Flush() {
  if (!started_.empty()) take_(started_);
  started_.clear();
}

}  // namespace lz4sfs::lz4s
