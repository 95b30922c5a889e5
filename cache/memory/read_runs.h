#pragma once

#include <algorithm>
#include <array>

#include "codec/base/bytes.h"

namespace lz4sfs {

// Tells those who read in order from those who leap, for a few readers at once. For one thread at
// a time.
class ReadRuns {
 public:
  struct Run {
    uint64_t start = 0;
    Range furthest;  // The piece that reaches furthest.
    // The caller's own: up to where it has prepared for this reader, and cleared up after it.
    uint64_t ahead = 0;
    uint64_t behind = 0;
  };

  enum class Step { kFirst, kWithin, kForward };

  // A reader's requests overtake one another. So a run takes steps in both directions, the longer
  // the more it has proved itself, within these bounds.
  ReadRuns(uint64_t least_slack, uint64_t most_slack)
      : least_slack_(least_slack), most_slack_(most_slack) {}

  // Adds `piece` to its run, or lets it start one in place of the oldest.
  Step Note(Range piece) {
    auto* found = std::ranges::find_if(runs_, [&](const Run& run) {
      const uint64_t slack =
          std::clamp(4 * (run.furthest.offset - run.start), least_slack_, most_slack_);
      return run.furthest.size != 0 && piece.offset >= run.start &&
             piece.offset <= run.furthest.end() + slack &&
             run.furthest.offset <= piece.end() + slack;
    });
    const bool first = found == runs_.end();
    if (first) *--found = {piece.offset, piece, piece.end(), piece.offset};
    std::rotate(runs_.begin(), found, found + 1);
    if (first) return Step::kFirst;
    Run& run = latest();
    if (piece.end() <= run.furthest.end()) return Step::kWithin;
    run.furthest = piece;
    run.ahead = std::max(run.ahead, piece.end());
    return Step::kForward;
  }

  // That of the last piece.
  Run& latest() { return runs_[0]; }

 private:
  uint64_t least_slack_;
  uint64_t most_slack_;
  std::array<Run, 8> runs_{};  // The latest first.
};

}  // namespace lz4sfs
