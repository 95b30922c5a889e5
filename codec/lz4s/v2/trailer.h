#pragma once

// The end of a version 2 file, from which everything else is found.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "codec/base/hash.h"
#include "codec/io/source.h"
#include "codec/lz4s/v2/blob.h"

namespace lz4sfs::lz4s::v2 {

// Both the first and the last bytes of the file.
inline constexpr std::string_view kMarker = "LZ4s2\xFF";

// Sections are cut into blocks of this size, which are compressed one by one.
inline constexpr size_t kSectionBlockSize = 16 * kKiB;
// A section up to this size stands in the trailer itself.
inline constexpr size_t kMostInlineSize = 512;
// More than 255 sections of the largest size need.
inline constexpr size_t kMostTrailerSize = 256 * kKiB;

struct SectionEntry {
  std::string name;
  // A reader that does not know a required section must refuse the file.
  bool required = false;
  uint64_t size = 0;
  ByteVector inline_bytes;  // If the size is at most kMostInlineSize.
  BlobRef directory;        // Otherwise: a BlobRef for each block.
};

struct Trailer {
  uint64_t body_size = 0;  // The bytes before the SHA-256 tree.
  Digest tree_top{};
  uint64_t content_size = 0;
  uint8_t segment_shift = 0;  // A segment has 2^segment_shift decoded bytes.
  std::vector<SectionEntry> sections;
};

ByteVector EncodeTrailer(const Trailer& trailer);

// The stored trailer of `file`, with its checksum verified. Its SHA-256 is the file's digest.
ByteVector ReadTrailerBytes(const Source& file);
Trailer DecodeTrailer(Bytes stored);

}  // namespace lz4sfs::lz4s::v2
