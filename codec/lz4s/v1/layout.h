#pragma once

// The file layout of LZ4s version 1. docs/format.md is the specification.

#include <cstdint>
#include <string_view>

#include "codec/base/bytes.h"

namespace lz4sfs::lz4s::v1 {

inline constexpr std::string_view kMarker = "LZ4s1\xFF";
// The index has an entry for each this many decoded bytes.
inline constexpr uint64_t kStride = 512;

struct IndexEntry {
  static constexpr size_t kSize = 8;

  uint64_t token_position;  // In the file.
  uint64_t lead;            // How many bytes that token decodes before the entry's mark.

  uint64_t Encode() const { return token_position | lead << 56; }
  static IndexEntry Decode(const uint8_t* stored) {
    const auto word = Load<uint64_t>(stored);
    return {word & ((uint64_t{1} << 56) - 1), word >> 56};
  }
};

}  // namespace lz4sfs::lz4s::v1
