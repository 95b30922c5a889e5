#include "fs/folder/kept_entries.h"

#include <sys/resource.h>
#include "cache/seek/span_index.h"

namespace lz4sfs {
namespace {

constexpr std::chrono::seconds kIdleTime{2};

size_t MostKept() {
  // A reading may have descriptors for its name, source, index, member list and shadow.
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  return std::clamp<size_t>(limit.rlim_cur / 16, 2, 128);
}

// A small file costs less to open again than to keep.
bool IsWorthKeeping(const OpenEntry& entry) {
  struct stat status{};
  fstat(entry.anchor()->get(), &status);
  const ReadingPtr reading = entry.reading();
  if (status.st_nlink == 0 || reading == nullptr) return false;
  const Content& content = *reading->file.decoded();
  return reading->tree.ready() || (content.ready() && content.Reader()->size() > kSmallStreamSize);
}

}  // namespace

KeptEntries::KeptEntries(const FileId& source, std::function<std::set<NodeId>()> working)
    : source_mount_(source.mount),
      working_(std::move(working)),
      most_(MostKept()),
      thread_([this] { Watch(); }) {}

KeptEntries::~KeptEntries() {
  {
    const std::scoped_lock lock(mutex_);
    ending_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void KeptEntries::Keep(NodeId node, const FileId& id, const OpenEntryPtr& entry, Reason reason) {
  List closed;
  const std::scoped_lock lock(mutex_);
  if (!has_work_ && (reason != Reason::kFolder || id.mount != source_mount_)) {
    has_work_ = true;
    changed_.notify_one();
  }
  auto found = by_node_.find(node);
  if (found == by_node_.end()) {
    closed.push_back({node, entry, reason, id.mount != source_mount_, {}});
    found = by_node_.emplace(node, closed.begin()).first;
    ListFor(reason).splice(ListFor(reason).begin(), closed);
  }
  Kept& kept = *found->second;
  List& list = ListFor(std::max(reason, kept.reason));
  list.splice(list.begin(), ListFor(kept.reason), found->second);
  kept.reason = std::max(reason, kept.reason);
  kept.used_at = Clock::now();
  if (list.size() > most_) Remove(std::prev(list.end()), closed);
}

void KeptEntries::Drop(NodeId node) {
  List closed;
  const std::scoped_lock lock(mutex_);
  if (const auto found = by_node_.find(node); found != by_node_.end())
    Remove(found->second, closed);
}

void KeptEntries::Remove(List::iterator kept, List& closed) {
  by_node_.erase(kept->node);
  closed.splice(closed.end(), ListFor(kept->reason), kept);
}

void KeptEntries::Watch() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return ending_ || has_work_; });
    if (changed_.wait_for(lock, std::chrono::seconds(1), [this] { return ending_; })) return;
    try {
      Sweep(lock);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next sweep tries again.
    }
  }
}

void KeptEntries::Sweep(std::unique_lock<std::mutex>& lock) {
  std::vector<Kept> idle;
  bool any = false;
  for (const List& list : lists_) {
    for (const Kept& kept : list) {
      if (kept.reason == Reason::kFolder && !kept.on_other_mount) continue;
      any = true;
      if (Clock::now() - kept.used_at >= kIdleTime) idle.push_back(kept);
    }
  }
  has_work_ = any;
  lock.unlock();
  const Defer relock([&] {
    idle.clear();
    lock.lock();
  });
  std::optional<std::set<NodeId>> working;
  for (const Kept& kept : idle) {
    if (kept.reason == Reason::kReading && !kept.on_other_mount && IsWorthKeeping(*kept.entry))
      continue;
    const ReadingPtr reading = kept.entry->reading();
    if (kept.reason == Reason::kFolder || (reading != nullptr && reading->tree.ready())) {
      if (!working) working = working_();
      if (working->contains(kept.node)) continue;
    }
    Drop(kept.node);
  }
}

}  // namespace lz4sfs
