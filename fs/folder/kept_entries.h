#pragma once

#include <condition_variable>
#include <list>
#include <set>
#include <thread>

#include "fs/folder/open_entry.h"

namespace lz4sfs {

// Keeps entries open that no program has open, within the limit on descriptors. A thread closes
// those that would keep a deleted file's disk, or another filesystem, from being given back.
class KeptEntries {
 public:
  enum class Reason : uint8_t {
    kFolder,   // It may be somebody's working directory, of which the kernel tells us nothing.
    kLookup,   // An open may follow, and must not fail because the name has moved on.
    kReading,  // Its index, its shadow and its windows are worth keeping.
  };

  // `working` gives the nodes that are, or that hold, a working directory.
  KeptEntries(const FileId& source, std::function<std::set<NodeId>()> working);
  ~KeptEntries();
  KeptEntries(const KeptEntries&) = delete;
  KeptEntries& operator=(const KeptEntries&) = delete;

  // Counts as a use.
  void Keep(NodeId node, const FileId& id, const OpenEntryPtr& entry, Reason reason);
  void Drop(NodeId node);

 private:
  using Clock = std::chrono::steady_clock;

  struct Kept {
    NodeId node;
    OpenEntryPtr entry;
    Reason reason;
    bool on_other_mount;
    Clock::time_point used_at;
  };
  using List = std::list<Kept>;  // The latest first.

  List& ListFor(Reason reason) { return lists_[static_cast<size_t>(reason)]; }
  // Moves it to `closed`: closing takes a while, and happens after the unlock.
  void Remove(List::iterator kept, List& closed);
  void Watch();
  void Sweep(std::unique_lock<std::mutex>& lock);

  uint64_t source_mount_;
  std::function<std::set<NodeId>()> working_;
  size_t most_;  // For each reason.

  std::mutex mutex_;
  std::condition_variable changed_;
  std::array<List, 3> lists_;
  std::unordered_map<NodeId, List::iterator> by_node_;
  bool has_work_ = false;
  bool ending_ = false;
  std::thread thread_;
};

}  // namespace lz4sfs
