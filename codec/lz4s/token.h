#pragma once

// The token, which both versions of LZ4s share. docs/format.md is the specification.

#include <cstddef>
#include <cstdint>

#include "codec/base/bytes.h"

namespace lz4sfs::lz4s {

// A copy starts at most this many stored bytes before its token.
inline constexpr size_t kWindowSize = 8192;
// A token decodes to at most this many bytes.
inline constexpr size_t kMaxTokenOutput = 255;
// A count of this value is followed by a byte that adds to it.
inline constexpr size_t kExtendedCount = 15;
// Offsets above the window name a position in the dictionary (version 2 only).
inline constexpr size_t kFirstDictionaryOffset = kWindowSize + 1;
inline constexpr size_t kMaxDictionarySize = 65536 - kFirstDictionaryOffset;
// Version 2 starts a new token at every multiple of this many decoded bytes.
inline constexpr size_t kCellSize = 4096;

struct Token {
  const uint8_t* literals = nullptr;
  size_t literal_count = 0;
  size_t copy_count = 0;
  size_t offset = 0;

  size_t decoded_size() const { return literal_count + copy_count; }
};

// The stored bytes that a copy of `count` bytes costs, with the first byte of its token.
constexpr size_t CopyCost(size_t count) { return count >= kExtendedCount ? 4 : 3; }

// Parses the token at `in`, and returns its end; null if it runs past `end` or decodes to too much.
// The end mark of version 1 parses as a token that decodes to nothing.
inline const uint8_t* ParseToken(const uint8_t* in, const uint8_t* end, Token& token) {
  if (in >= end) return nullptr;
  token.literal_count = *in >> 4;
  token.copy_count = *in++ & 15;
  token.offset = 0;
  if (token.literal_count == kExtendedCount) {
    if (in == end) return nullptr;
    token.literal_count += *in++;
  }
  if (token.literal_count > static_cast<size_t>(end - in)) return nullptr;
  token.literals = in;
  in += token.literal_count;
  if (token.copy_count != 0) {
    const bool extended = token.copy_count == kExtendedCount;
    if (end - in < (extended ? 3 : 2)) return nullptr;
    if (extended) token.copy_count += *in++;
    token.offset = Load<uint16_t>(in);
    in += 2;
  }
  return token.decoded_size() <= kMaxTokenOutput ? in : nullptr;
}

// Writes `token` at `out`, and returns its end.
inline uint8_t* WriteToken(const Token& token, uint8_t* out) {
  *out++ = static_cast<uint8_t>(std::min(token.literal_count, kExtendedCount) << 4 |
                                std::min(token.copy_count, kExtendedCount));
  if (token.literal_count >= kExtendedCount) {
    *out++ = static_cast<uint8_t>(token.literal_count - kExtendedCount);
  }
  out = std::copy_n(token.literals, token.literal_count, out);
  if (token.copy_count == 0) return out;
  if (token.copy_count >= kExtendedCount) {
    *out++ = static_cast<uint8_t>(token.copy_count - kExtendedCount);
  }
  Store(out, static_cast<uint16_t>(token.offset));
  return out + 2;
}

}  // namespace lz4sfs::lz4s
