#include "fs/fuse/push_planner.h"

namespace lz4sfs {
namespace {

constexpr size_t kMostListed = 128 * kKiB;
constexpr uint64_t kLargestPushed = 256 * kKiB;
// One read or listing leads to at most this much.
constexpr size_t kMostPlannedFiles = 256;
constexpr uint64_t kMostPlannedBytes = 4 * kMiB;
// A file that was served longer ago may have left the page cache.
constexpr std::chrono::seconds kFresh{2};

// A read next to a file just served earns trust. The use of a pushed file is not seen, so each
// folder that is pushed on trust alone costs a little, until the walk has to prove itself again.
constexpr int kTrustForNeighbour = 16;
constexpr int kTrustNeeded = 32;
constexpr int kMostTrust = 64;

}  // namespace

void PushPlanner::NoteListed(NodeId folder, File file) {
  if (listed_.size() == kMostListed) {
    const auto oldest = positions_.find(listed_.front().file.node);
    if (oldest != positions_.end() && oldest->second == first_position_) positions_.erase(oldest);
    listed_.pop_front();
    ++first_position_;
  }
  listed_.push_back({folder, file, {}});
  positions_[file.node] = first_position_ + listed_.size() - 1;
}

void PushPlanner::NoteListingEnded(NodeId folder) {
  uint64_t position = first_position_ + listed_.size() - 1;
  if (trust_ < kTrustNeeded || At(position, folder) == nullptr) return;
  while (!backwards_ && At(position - 1, folder) != nullptr) --position;
  Plan(folder, position);
  --trust_;
}

void PushPlanner::NoteRead(NodeId file) {
  const auto found = positions_.find(file);
  if (found == positions_.end()) return;
  const uint64_t position = found->second;
  Listed& read = listed_[position - first_position_];
  read.served_at = Clock::now();
  const Listed* before = At(position - 1, read.folder);
  const Listed* after = At(position + 1, read.folder);
  if (Served(before) || Served(after)) {
    trust_ = std::min(trust_ + kTrustForNeighbour, kMostTrust);
    if (Served(before) != Served(after) && before != nullptr && after != nullptr &&
        planned_.empty())
      backwards_ = Served(after);
  } else {
    trust_ = (backwards_ ? after : before) == nullptr ? std::max(trust_ - 1, 0) : trust_ / 2;
  }
  if (trust_ < kTrustNeeded) {
    DropPlans();
    return;
  }
  // The reader will be at the very next file before a push could be.
  Plan(read.folder, backwards_ ? position - 2 : position + 2);
}

void PushPlanner::NoteMayBeMarked(NodeId file) {
  // The start of a program is long over by then.
  if (asked_for_marks_.size() < kMostListed && asked_for_marks_.insert(file).second)
    maybe_marked_.push_back(file);
}

std::optional<PushPlanner::File> PushPlanner::Next() {
  if (!maybe_marked_.empty()) {
    const File file{maybe_marked_.front(), 0, true};
    maybe_marked_.pop_front();
    return file;
  }
  for (; !planned_.empty(); planned_.pop_front()) {
    if (planned_.front() < first_position_) continue;
    Listed& next = listed_[planned_.front() - first_position_];
    if (Served(&next)) continue;
    next.served_at = Clock::now();
    planned_.pop_front();
    return next.file;
  }
  return std::nullopt;
}

PushPlanner::Listed* PushPlanner::At(uint64_t position, NodeId folder) {
  if (position - first_position_ >= listed_.size()) return nullptr;
  Listed& listed = listed_[position - first_position_];
  return listed.folder == folder ? &listed : nullptr;
}

bool PushPlanner::Served(const Listed* listed) {
  return listed != nullptr && listed->served_at != Clock::time_point() &&
         Clock::now() - listed->served_at < kFresh;
}

void PushPlanner::Plan(NodeId folder, uint64_t first) {
  // Plans for other folders stay behind the new one: a walker returns to a folder's parent.
  std::erase_if(planned_, [&](uint64_t position) { return At(position, folder) != nullptr; });
  std::vector<uint64_t> plan;
  uint64_t bytes = 0;
  for (uint64_t step = 0; step < kMostPlannedFiles && bytes < kMostPlannedBytes; ++step) {
    const uint64_t position = backwards_ ? first - step : first + step;
    const Listed* next = At(position, folder);
    if (next == nullptr) break;
    if (next->file.size > kLargestPushed) continue;
    plan.push_back(position);
    bytes += next->file.size;
  }
  planned_.insert(planned_.begin(), plan.begin(), plan.end());
  planned_.resize(std::min(planned_.size(), kMostPlannedFiles));
}

}  // namespace lz4sfs
