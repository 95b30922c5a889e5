#include "fs/pusher.h"

namespace lz4sfs {
namespace {

constexpr size_t kMostListed = 128 * kKiB;
constexpr uint64_t kLargestPushed = 256 * kKiB;
// One read leads to at most this much.
constexpr size_t kMostPlannedFiles = 256;
constexpr uint64_t kMostPlannedBytes = 4 * kMiB;
// A file that was served longer ago may have left the page cache.
constexpr std::chrono::seconds kFresh{2};

// A read next to a file just served earns trust. The use of a pushed file is not seen, so each
// folder that is pushed on trust alone costs a little, until the walk has to prove itself again.
constexpr int kTrustForNeighbour = 16;
constexpr int kTrustNeeded = 32;
constexpr int kMostTrust = 96;

}  // namespace

void Pusher::NoteListed(NodeId folder, NodeId file, uint64_t size) {
  const std::scoped_lock lock(mutex_);
  if (listed_.size() == kMostListed) {
    const auto oldest = positions_.find(listed_.front().file);
    if (oldest != positions_.end() && oldest->second == first_position_) positions_.erase(oldest);
    listed_.pop_front();
    ++first_position_;
  }
  positions_[file] = first_position_ + listed_.size();
  listed_.push_back({folder, file, size, {}});
}

Pusher::Listed* Pusher::Sibling(const Listed& of, uint64_t position) {
  if (position - first_position_ >= listed_.size()) return nullptr;
  Listed& other = listed_[position - first_position_];
  return other.folder == of.folder ? &other : nullptr;
}

void Pusher::NoteRead(NodeId file) {
  const std::scoped_lock lock(mutex_);
  const auto found = positions_.find(file);
  if (found == positions_.end()) return;
  const uint64_t position = found->second;
  Listed& read = listed_[position - first_position_];
  const Clock::time_point now = Clock::now();
  const auto served = [&](const Listed* other) {
    return other != nullptr && now - other->served_at < kFresh;
  };
  read.served_at = now;
  const Listed* before = Sibling(read, position - 1);
  const Listed* after = Sibling(read, position + 1);
  if (served(before) || served(after)) {
    trust_ = std::min(trust_ + kTrustForNeighbour, kMostTrust);
  } else {
    trust_ = before == nullptr || after == nullptr ? std::max(trust_ - 1, 0) : trust_ / 2;
  }
  planned_.clear();
  // Some walkers take a folder's files from a stack, last first.
  const bool backwards = !served(before) && (after == nullptr || served(after));
  uint64_t bytes = 0;
  for (uint64_t step = 1;
       trust_ >= kTrustNeeded && step <= kMostPlannedFiles && bytes < kMostPlannedBytes; ++step) {
    const uint64_t at = backwards ? position - step : position + step;
    const Listed* next = Sibling(read, at);
    if (next == nullptr) break;
    if (served(next) || next->size > kLargestPushed) continue;
    planned_.push_back(at);
    bytes += next->size;
  }
  has_plans_ = !planned_.empty();
}

bool Pusher::PushNext() {
  if (!has_plans_) return false;
  std::unique_lock lock(mutex_);
  if (stopped_ || planned_.empty() || planned_.front() < first_position_) return has_plans_ = false;
  Listed& next = listed_[planned_.front() - first_position_];
  planned_.pop_front();
  next.served_at = Clock::now();
  const Listed file = next;
  ++pushing_;
  lock.unlock();
  const bool stored = push_(file.file, file.size);
  lock.lock();
  --pushing_;
  if (stored) {
    pushed_.Add();
  } else {
    planned_.clear();
  }
  return true;
}

bool Pusher::Stop() {
  const std::scoped_lock lock(mutex_);
  stopped_ = true;
  return pushing_ == 0;
}

}  // namespace lz4sfs
