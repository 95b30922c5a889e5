#pragma once

// A segment is a stretch of the content that is encoded on its own.

#include <string_view>

#include "codec/lz4s/v2/blob.h"

namespace lz4sfs::lz4s::v2 {

// An array of Segment.
inline constexpr std::string_view kSegmentsSection = "segments";
// The SHA-256 of each external dictionary.
inline constexpr std::string_view kDictionariesSection = "dictionaries";

inline constexpr uint8_t kLeastSegmentShift = 12;
inline constexpr uint8_t kMostSegmentShift = 26;

// Stored as it stands in memory.
struct Segment {
  BlobRef data;        // kNone, kRaw or kCells.
  BlobRef dictionary;  // kNone, kRaw, kZstd or kExternal.
};
static_assert(sizeof(Segment) == 48);

}  // namespace lz4sfs::lz4s::v2
