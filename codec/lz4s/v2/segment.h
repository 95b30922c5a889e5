#pragma once

// A segment is a stretch of the content that is encoded on its own.

#include <array>
#include <string_view>

#include "codec/lz4s/v2/blob.h"

namespace lz4sfs::lz4s::v2 {

// An array of Segment.
inline constexpr std::string_view kSegmentsSection = "segments";
// The SHA-256 of each external dictionary.
inline constexpr std::string_view kDictionariesSection = "dictionaries";
// Segments may be dense. It holds one byte: the Level that they were packed at.
inline constexpr std::string_view kDenseSection = "dense";
// The size of what the segments hold, and then the extents of that which make up the content.
inline constexpr std::string_view kSharedChunksSection = "shared-chunks";
// All that say how the content is stored.
inline constexpr std::array kContentSections = {kSegmentsSection, kDictionariesSection,
                                                kDenseSection, kSharedChunksSection};

inline constexpr uint8_t kLeastSegmentShift = 12;
inline constexpr uint8_t kMostSegmentShift = 26;

// Stored as it stands in memory.
struct Segment {
  BlobRef data;        // kNone, kRaw, kCells or kDense.
  BlobRef dictionary;  // kNone, kRaw, kZstd or kExternal.
};
static_assert(sizeof(Segment) == 48);

// A segment before it has a place.
struct CodedSegment {
  CodedBytes data;
  CodedBytes dictionary;
};

// The payload of a dense segment is this, a DenseCell for each cell, and the cells' stored bytes.
struct DenseHeader {
  uint32_t cell_count = 0;
  uint32_t dictionary_size = 0;
};

// Where a cell ends among the decoded bytes of its segment, and among the stored bytes of the
// cells.
struct DenseCell {
  uint32_t decoded_end = 0;
  uint32_t stored_end = 0;
};

// A segment has at most one cell for each of so many bytes, or part of them.
inline constexpr size_t kDenseBytesForCell = 512;
inline constexpr size_t kLargestDenseCell = kMiB;
inline constexpr size_t kLargestDenseDictionary = kMiB;

}  // namespace lz4sfs::lz4s::v2
