#include "codec/image/placements.h"

namespace lz4sfs::image {

void Placements::Add(Range run) {
  if (last_.size != 0 && last_.end() != run.offset) {
    runs_.Write(BytesOf(std::exchange(last_, {})));
    ++run_count_;
  }
  last_ = {run.offset - last_.size, last_.size + run.size};
}

Placement Placements::EndFile() {
  const Range last = std::exchange(last_, {});
  if (run_count_ == 0) return {last.offset};
  runs_.Write(BytesOf(last));
  const uint64_t count = std::exchange(run_count_, 0) + 1;
  return {(runs_.size() / sizeof(Range)) - count, count};
}

void Placements::ForEachAdded(Placement file, uint64_t size, const VisitRun& visit) const {
  if (file.run_count == 0) {
    if (size != 0) visit({file.start, size});
    return;
  }
  for (SourceCursor in(runs_, {file.start * sizeof(Range), file.run_count * sizeof(Range)});
       in.remaining() != 0;)
    visit(in.Take<Range>());
}

void Placements::ForEachSettled(Placement file, uint64_t size, const VisitRun& visit) const {
  Range joined;
  const auto add = [&](Range run) {
    if (joined.size != 0 && joined.end() != run.offset) visit(std::exchange(joined, {}));
    joined = {run.offset - joined.size, joined.size + run.size};
  };
  ForEachAdded(file, size, [&](Range run) {
    if (run.offset < kHeldBack) {
      add({run.offset + shift_, run.size});
      return;
    }
    for (uint64_t at = run.offset; at < run.end();) {
      const auto& [start, place] = *std::prev(settled_.upper_bound(at));
      const uint64_t end = std::min(run.end(), start + place.size);
      add({place.offset + (at - start), end - at});
      at = end;
    }
  });
  if (joined.size != 0) visit(joined);
}

}  // namespace lz4sfs::image
