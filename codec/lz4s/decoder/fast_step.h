#pragma once

// Decoding one token with wide moves. All of this is inlined into one function for each instruction
// set, which gives the compiler leave to use its registers.

#include <array>

#include "codec/lz4s/decoder/decoder.h"

namespace lz4sfs::lz4s {

// How a step is compiled. It always moves `copy` bytes for a copy, in vectors of `vector` bytes, so
// that the usual token costs no branch.
struct StepKind {
  size_t vector;
  size_t copy;
  bool has_dictionary;
};

inline constexpr size_t kUsualLiterals = 16;
// A count above the usual moves the most that any token can hold.
inline constexpr size_t kLongMove = kMaxTokenOutput + 1;
// A step writes at most this far past its output position: its literals, and then a long move.
inline constexpr size_t kStepRoom = kMaxTokenOutput + kLongMove;
// A token that passes a step has at most this many stored bytes.
inline constexpr size_t kLongestToken = kMaxTokenOutput + 5;
static_assert(kDecoderSlack > kLongestToken);

// What a token's first byte says. Looking it up takes fewer instructions than working it out.
struct Shapes {
  // 0 if the token has a second byte for its count of literals, or has no copy.
  std::array<uint32_t, 256> stored_size{};
  std::array<uint32_t, 256> copy_count{};
  std::array<uint32_t, 256> extension_mask{};  // For the byte before the offset.
};

inline constexpr Shapes kShapes = [] {
  Shapes shapes;
  for (uint32_t first = 0; first < 256; ++first) {
    const uint32_t literal_count = first >> 4;
    const uint32_t copy_count = first & 15;
    if (literal_count != kExtendedCount && copy_count != 0)
      shapes.stored_size[first] = literal_count + CopyCost(copy_count);
    shapes.copy_count[first] = copy_count;
    shapes.extension_mask[first] = copy_count == kExtendedCount ? 255 : 0;
  }
  return shapes;
}();

// A place in a lane.
struct Cursor {
  Cursor(const uint8_t* token, uint8_t* to) : in(token), out(to), first(*token) {}

  const uint8_t* in;
  uint8_t* out;
  size_t first;  // The byte at `in`.
};

// Moves the bytes [kBegin, kEnd).
template <size_t kVector, size_t kBegin, size_t kEnd>
[[gnu::always_inline]] inline void Move(uint8_t* to, const uint8_t* from) {
  using Vector
      [[gnu::vector_size(std::min(kVector, kEnd - kBegin)), gnu::aligned(1), gnu::may_alias]] =
          uint8_t;
  static_assert((kEnd - kBegin) % sizeof(Vector) == 0);
#pragma GCC unroll 16
  for (size_t at = kBegin; at < kEnd; at += sizeof(Vector)) {
    *reinterpret_cast<Vector*>(to + at) = *reinterpret_cast<const Vector*>(from + at);
  }
}

// Data mixes the two kinds of copy at random, so this must not be a branch. The empty statement
// keeps the compiler from working out only the address that is needed.
[[gnu::always_inline]] inline uintptr_t Choose(bool second, uintptr_t a, uintptr_t b) {
  asm("" : "+r"(a), "+r"(b));
  return __builtin_expect_with_probability(static_cast<long>(second), 1, 0.5) != 0 ? b : a;
}

// Makes the copy of a token of `size` stored bytes, and goes on to the next. `tail` is the token's
// last three bytes and the one after them.
template <StepKind kKind>
[[gnu::always_inline]] inline bool EndStep(Cursor& at, size_t size, size_t literal_count,
                                           size_t count, uint32_t tail, uintptr_t dictionary) {
  const size_t offset = static_cast<uint16_t>(tail >> 8);
  uintptr_t source = reinterpret_cast<uintptr_t>(at.in) - offset;
  if constexpr (kKind.has_dictionary) {
    source = Choose(offset > kWindowSize, source, dictionary + offset);
  } else if (offset > kWindowSize) [[unlikely]] {
    return false;
  }
  if (count > offset) [[unlikely]]
    return false;
  const auto* from = reinterpret_cast<const uint8_t*>(source);  // NOLINT(performance-no-int-to-ptr)
  at.out += literal_count;
  Move<kKind.vector, 0, kKind.copy>(at.out, from);
  if (count > kKind.copy) [[unlikely]] {
    if (literal_count + count > kMaxTokenOutput) return false;
    Move<kKind.vector, kKind.copy, kLongMove>(at.out, from);
  }
  at.out += count;
  at.in += size;
  at.first = tail >> 24;
  return true;
}

[[gnu::always_inline]] inline size_t CopyCount(size_t first, uint32_t tail) {
  return kShapes.copy_count[first] + (tail & kShapes.extension_mask[first]);
}

// For a token with many literals, or without a copy.
template <StepKind kKind>
[[gnu::always_inline]] inline bool RareStep(Cursor& at, uintptr_t dictionary) {
  size_t literal_count = at.first >> 4;
  const uint8_t* literals = at.in + 1;
  if (literal_count == kExtendedCount) literal_count += *literals++;
  if (literal_count > kMaxTokenOutput || at.first == 0) return false;
  Move<kKind.vector, 0, 64>(at.out, literals);
  if (literal_count > 64) Move<kKind.vector, 64, kLongMove>(at.out, literals);
  if ((at.first & 15) == 0) {
    at = {literals + literal_count, at.out + literal_count};
    return true;
  }
  const uint8_t* end = literals + literal_count + 2 + (kShapes.extension_mask[at.first] & 1);
  const auto tail = Load<uint32_t>(end - 3);
  const size_t count = CopyCount(at.first, tail);
  return literal_count + count <= kMaxTokenOutput &&
         EndStep<kKind>(at, end - at.in, literal_count, count, tail, dictionary);
}

// Decodes the token at the cursor, which is a window's size or more past the floor and before the
// lane's end, into at least kStepRoom bytes. False if it breaks the rules. `dictionary` is the
// address that an offset into the dictionary is added to.
template <StepKind kKind>
[[gnu::always_inline]] inline bool FastStep(Cursor& at, uintptr_t dictionary) {
  const size_t size = kShapes.stored_size[at.first];
  if (size == 0) [[unlikely]]
    return RareStep<kKind>(at, dictionary);
  const auto tail = Load<uint32_t>(at.in + size - 3);
  const size_t count = CopyCount(at.first, tail);
  Move<kKind.vector, 0, kUsualLiterals>(at.out, at.in + 1);
  return EndStep<kKind>(at, size, at.first >> 4, count, tail, dictionary);
}

}  // namespace lz4sfs::lz4s
