#pragma once

#include <array>

#include "fs/fuse/push_planner.h"

namespace lz4sfs {

// Notices a reader who picks small pieces from all over one file. Once a good share of the file has
// been read so, the rest is pushed: that costs no round trips, and runs on another core. For one
// thread at a time.
class ScatterPlanner {
 public:
  explicit ScatterPlanner(uint64_t largest_file) : largest_file_(largest_file) {}

  // `size_of` is called once a file has had a number of such reads.
  void NoteRead(NodeId file, Range range, const std::function<uint64_t()>& size_of);

  bool has_plans() const;
  std::optional<PushPlanner::File> Next();
  void DropPlans() { files_ = {}; }

 private:
  struct Picked {
    NodeId node = 0;
    uint64_t last_end = 0;
    uint64_t leaps = 0;
    uint64_t size = 0;  // 0 until it is asked for.
    Range to_push;
  };

  uint64_t largest_file_;
  std::array<Picked, 8> files_{};  // The latest first.
};

}  // namespace lz4sfs
