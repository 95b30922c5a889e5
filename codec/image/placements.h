#pragma once

#include <functional>
#include <map>

#include "codec/io/spool.h"

namespace lz4sfs::image {

// Where the data of one file, without its holes, stands in the content.
struct Placement {
  uint64_t start = 0;      // Of its only run; or else the number of its first in Placements.
  uint64_t run_count = 0;  // 0 for only one.
};

using VisitRun = std::function<void(Range)>;

// The runs of content that files are made of, in bounded memory. Some bytes get their place only at
// the end of packing, and have stand-in offsets until then.
class Placements {
 public:
  static constexpr uint64_t kHeldBack = uint64_t{1} << 61;  // Plus the offset among such bytes.
  static constexpr uint64_t kInBase = uint64_t{1} << 62;    // Plus the offset in an older image.

  // Adds a run to the file at hand.
  void Add(Range run);
  Placement EndFile();

  // Gives stand-in offsets their place.
  void Settle(Range stand_in, uint64_t content_offset) {
    settled_[stand_in.offset] = {content_offset, stand_in.size};
  }
  // Says that `count` bytes now stand in front of all runs that have true offsets.
  void Shift(uint64_t count) { shift_ += count; }

  // These two visit the runs of a file with `size` bytes of data: as they were added, and as they
  // stand in the end.
  void ForEachAdded(Placement file, uint64_t size, const VisitRun& visit) const;
  void ForEachSettled(Placement file, uint64_t size, const VisitRun& visit) const;

 private:
  Spool runs_;
  uint64_t run_count_ = 0;  // Of the file at hand, without `last_`.
  Range last_;
  std::map<uint64_t, Range> settled_;
  uint64_t shift_ = 0;
};

}  // namespace lz4sfs::image
