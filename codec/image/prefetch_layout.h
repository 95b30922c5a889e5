#pragma once

#include <map>

#include "codec/image/read_record.h"
#include "codec/image/tree_builder.h"
#include "codec/io/spool.h"

namespace lz4sfs::image {

// Holds the recorded parts of files back while an image is packed, and lays them out together at
// its end, in the order in which they were read.
class PrefetchLayout {
 public:
  using NodeId = TreeBuilder::NodeId;

  explicit PrefetchLayout(const std::vector<ReadPart>& record);

  // To be told of each member that has data.
  void Note(NodeId file, const Member& member);
  bool Concerns(NodeId file) const { return files_.contains(file); }

  // Takes the data of such a file. What is not held back goes to `rest`. `on_held` gets the
  // stand-in offsets of the others, in their turn.
  FunctionSink Divide(NodeId file, Sink& rest, VisitRun on_held);

  // Writes what was held back to `out`, where it starts at `content_offset`, and settles its place
  // in `tree`. Returns its range in the content.
  Range Finish(Sink& out, uint64_t content_offset, TreeBuilder& tree);

 private:
  static constexpr size_t kNotRead = SIZE_MAX;

  struct Piece {
    Extent extent;  // Its content is the spool, if it is held back.
    size_t rank;    // Of the first line that names it.
  };
  struct Stretch {
    uint64_t end;
    size_t rank;
  };

  // For each path, the stretches that were read, by their start. They do not touch.
  std::map<std::string, std::map<uint64_t, Stretch>> recorded_;
  std::map<NodeId, std::vector<Piece>> files_;
  Spool held_;
};

}  // namespace lz4sfs::image
