#pragma once

#include <string>

#include "codec/image/image.h"
#include "codec/image/known_data.h"
#include "codec/image/tree_builder.h"
#include "codec/lz4s/v2/packer.h"
#include "codec/lz4s/v2/segment_stream.h"

namespace lz4sfs::image {

// An older image, from which a new one takes the data that they have in common. Only bytes count:
// no name, size or time says that a file is unchanged.
class BaseImage {
 public:
  // `name` is for messages.
  BaseImage(const lz4s::v2::ContainerPtr& container, const ReadOptions& options, std::string name);

  const std::string& name() const { return name_; }

  // How it was packed. The new image must have the same shift.
  uint8_t segment_shift() const { return shift_; }
  bool dense() const { return dense_; }
  Level level() const { return level_; }
  // Only whole segments are copied.
  bool has_whole_segment() const { return content_.size() >> shift_ != 0; }

  // Reads all its files, and makes them known under stand-in offsets. Returns the count of those
  // that are damaged, and so stay unknown.
  uint64_t Learn(const PackOptions& pack, KnownData& known, Placements& placements) const;

  // Brings over all that `tree` uses of it, and settles the places: whole segments as they are, and
  // the live parts of those that would waste too much encoded anew.
  void Carry(TreeBuilder& tree, lz4s::v2::V2Packer& packer) const;

 private:
  std::string name_;
  Image tables_;
  lz4s::v2::SegmentStream content_;
  uint8_t shift_;
  bool dense_;
  Level level_;
};

}  // namespace lz4sfs::image
