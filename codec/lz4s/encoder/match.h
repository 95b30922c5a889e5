#pragma once

// What all match finders share: the match, prefix hashes and the comparison loop.

#include <bit>
#include <cstddef>
#include <cstdint>

#include "codec/base/bytes.h"

namespace lz4sfs::lz4s {

// Hashing and comparing read whole words, so this many bytes past the end of every encoder input
// must be readable. Their values never change the output.
inline constexpr size_t kEncoderSlack = 64;

// A shorter copy costs no less than its literals.
inline constexpr uint32_t kMinMatch = 4;

struct Match {
  uint32_t length = 0;
  // A position in the dictionary or in the stored bytes; unlike an offset, it stays right while
  // tokens are added.
  uint32_t source = 0;
  bool in_dictionary = false;
};

inline constexpr uint64_t kHashMultiplier = 0x9E3779B185EBCA87;

// Hashes the first `kLength` bytes at `text` to `bits` bits.
template <size_t kLength>
uint32_t HashPrefix(const uint8_t* text, int bits) {
  static_assert(kLength <= 16);
  uint64_t word = Load<uint64_t>(text);
  if constexpr (kLength < 8) word <<= 64 - (8 * kLength);
  if constexpr (kLength > 8) {
    word = std::rotl(word * kHashMultiplier, 29) ^ Load<uint64_t>(text + kLength - 8);
  }
  return static_cast<uint32_t>((word * kHashMultiplier) >> (64 - bits));
}

// The number of equal bytes at the start of `a` and `b`, up to `limit`.
inline uint32_t CommonLength(const uint8_t* a, const uint8_t* b, uint32_t limit) {
  for (uint32_t length = 0; length < limit; length += 8) {
    const uint64_t difference = Load<uint64_t>(a + length) ^ Load<uint64_t>(b + length);
    if (difference != 0) return std::min(limit, length + (std::countr_zero(difference) / 8));
  }
  return limit;
}

}  // namespace lz4sfs::lz4s
