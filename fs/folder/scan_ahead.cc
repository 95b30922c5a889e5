#include "fs/folder/scan_ahead.h"

namespace lz4sfs {
namespace {

constexpr unsigned kInOrderBeforeScanning = 4;
constexpr size_t kMostAhead = 8;
// Archives and files that are shown raw lie between those that are wanted.
constexpr size_t kMostSkipped = 2;

}  // namespace

void ScanAhead::NoteListing(NodeId folder, std::vector<std::string> names) {
  if (pool_.size() == 0 || names.size() <= kInOrderBeforeScanning) return;
  const std::shared_ptr<Walk> walk =
      walks_.Keep(folder, std::make_shared<Walk>(), names.size() + kKiB);
  const std::scoped_lock lock(mutex_);
  *walk = {std::move(names)};
}

void ScanAhead::NoteWanted(NodeId folder, const std::string& name) {
  const std::shared_ptr<Walk> walk = walks_.Find(folder);
  if (walk == nullptr) return;
  const std::scoped_lock lock(mutex_);
  const auto next =
      static_cast<size_t>(std::ranges::upper_bound(walk->names, name) - walk->names.begin());
  if (next == walk->next) return;
  const bool in_order = next - walk->next <= 1 + kMostSkipped;
  walk->next = next;
  walk->in_order = in_order ? walk->in_order + 1 : 0;
  walk->ahead = in_order ? std::max(walk->ahead, next) : next;
  if (walk->in_order < kInOrderBeforeScanning) return;
  for (; walk->ahead < std::min(next + kMostAhead, walk->names.size()) && waiting_ < kMostAhead;
       ++walk->ahead) {
    const bool submitted = pool_.Submit([this, folder, walk, number = walk->ahead] {
      std::unique_lock turn(mutex_);
      --waiting_;
      if (number < walk->next || number >= walk->names.size())
        return;  // The reader has got there first.
      const std::string later = walk->names[number];
      turn.unlock();
      const bool decode = decodes_left_ > 0 && decodes_left_-- > 0;
      if (const NodeId node = scan_(folder, later, decode)) Hold(node);
    });
    if (submitted) ++waiting_;
  }
}

void ScanAhead::NoteRead() { decodes_left_ = kMostAhead; }

void ScanAhead::Hold(NodeId node) {
  std::unique_lock lock(mutex_);
  held_.push_back(node);
  if (held_.size() <= 2 * kMostAhead) return;
  const NodeId oldest = held_.front();
  held_.pop_front();
  lock.unlock();
  release_(oldest);
}

}  // namespace lz4sfs
