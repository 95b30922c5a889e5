#pragma once

#include <vector>

#include "codec/io/source.h"

namespace lz4sfs::lz4s::v2 {

// Stored as it stands in memory. The part of a file between its extents is a hole.
struct Extent {
  uint64_t file_offset = 0;
  uint64_t content_offset = 0;
  uint64_t size = 0;

  uint64_t file_end() const { return file_offset + size; }
};

// The extents of one file, read in place. Each is checked when it is read.
class ExtentList {
 public:
  // `records` are their numbers in `table`, which holds them all and must outlive the list.
  ExtentList(const Source& table, Range records, uint64_t file_size)
      : table_(table), records_(records), file_size_(file_size) {}

  // The parts of `range` that hold data, in order; at most `most` of them.
  std::vector<Extent> In(Range range, size_t most = SIZE_MAX) const;
  // The bytes that are not in holes.
  uint64_t DataSize() const;

 private:
  // Visits the extents from the one at `index` on, until `visit` returns false.
  template <typename Visit>
  void Walk(uint64_t index, Visit visit) const;

  const Source& table_;
  Range records_;
  uint64_t file_size_;
};

}  // namespace lz4sfs::lz4s::v2
