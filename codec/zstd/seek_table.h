#pragma once

// The table of zstd's seekable format: a skippable frame that lists the frames before it.

#include <optional>
#include <vector>

#include "codec/io/source.h"

namespace lz4sfs::zstd {

struct FrameRecord {
  Range stored;
  uint64_t decoded_size = 0;
  std::optional<uint32_t> checksum;  // The low half of XXH64 of the decoded bytes.
};

struct SeekTable {
  uint64_t start = 0;  // Of the first frame.
  std::vector<FrameRecord> frames;
};

// True if the skippable frame with this payload is such a table, sound or not.
bool IsSeekTable(const Source& file, uint32_t magic, Range payload);
// The table that ends at `end`. Nothing if there is none, or if it lists more than stands before
// it.
std::optional<SeekTable> ReadSeekTable(const Source& file, uint64_t end);

}  // namespace lz4sfs::zstd
