#pragma once

#include <chrono>
#include <deque>
#include <optional>
#include <unordered_map>

#include <unordered_set>
#include "fs/tree/tree.h"

namespace lz4sfs {

// Tells a walk through folders from the picking of single files, and says which files a walker
// will read next. For one thread at a time.
class PushPlanner {
 public:
  struct File {
    NodeId node;
    uint64_t size;
    bool marked_parts = false;  // Only those are pushed, if it has any.
    uint64_t offset = 0;        // Of a file that is pushed in steps.
  };

  void NoteListed(NodeId folder, File file);
  // The kernel now knows all the files that were listed.
  void NoteListingEnded(NodeId folder);
  // Somebody reads this file's start.
  void NoteRead(NodeId file);

  // The kernel knows this file of an image that has marks.
  void NoteMayBeMarked(NodeId file);

  bool has_plans() const { return !planned_.empty() || !maybe_marked_.empty(); }
  std::optional<File> Next();
  void DropPlans() { planned_.clear(); }

 private:
  using Clock = std::chrono::steady_clock;
  struct Listed {
    NodeId folder;
    File file;
    Clock::time_point served_at;
  };

  // Null unless `position` is still kept, and is in `folder`.
  Listed* At(uint64_t position, NodeId folder);
  static bool Served(const Listed* listed);
  void Plan(NodeId folder, uint64_t first);

  std::deque<Listed> listed_;  // In the order of the latest listings.
  uint64_t first_position_ = 0;
  std::unordered_map<NodeId, uint64_t> positions_;
  std::deque<uint64_t> planned_;
  std::deque<NodeId> maybe_marked_;
  std::unordered_set<NodeId> asked_for_marks_;
  int trust_ = 0;
  bool backwards_ = false;  // Some walkers take a folder's files from a stack, last first.
};

}  // namespace lz4sfs
