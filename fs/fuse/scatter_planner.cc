#include "fs/fuse/scatter_planner.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kLargestPick = 32 * kKiB;
constexpr uint64_t kLeastLeaps = 16;
// Each leap pays for this much of its file.
constexpr uint64_t kPushedForLeap = 256 * kKiB;
constexpr uint64_t kStepSize = 2 * kMiB;

}  // namespace

void ScatterPlanner::NoteRead(NodeId file, Range range, const std::function<uint64_t()>& size_of) {
  if (range.size > kLargestPick || range.offset == 0) return;
  auto* found = std::ranges::find(files_, file, &Picked::node);
  if (found == files_.end()) *--found = {file};
  std::rotate(files_.begin(), found, found + 1);
  Picked& read = files_[0];
  if (std::exchange(read.last_end, range.end()) == range.offset || ++read.leaps < kLeastLeaps)
    return;
  if (read.size == 0) read.size = size_of();
  // Only once: a reader who still asks after that does not use the page cache, or has outgrown it.
  if (read.leaps == std::max(kLeastLeaps, read.size / kPushedForLeap) &&
      read.size <= largest_file_) {
    read.to_push = {0, read.size};
  }
}

bool ScatterPlanner::has_plans() const {
  return std::ranges::any_of(files_, [](const Picked& file) { return file.to_push.size != 0; });
}

std::optional<PushPlanner::File> ScatterPlanner::Next() {
  for (Picked& file : files_) {
    const Range step{file.to_push.offset, std::min(file.to_push.size, kStepSize)};
    if (step.size == 0) continue;
    file.to_push = {step.end(), file.to_push.size - step.size};
    return PushPlanner::File{.node = file.node, .size = step.size, .offset = step.offset};
  }
  return std::nullopt;
}

}  // namespace lz4sfs
