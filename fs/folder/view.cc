#include "fs/folder/view.h"

#include <thread>

#include "codec/base/cancel.h"
#include "fs/tree/json_names.h"

namespace lz4sfs {
namespace {

using Fate = Snapshot::Fate;
using Clock = std::chrono::steady_clock;

// One write can show in two steps, with a member that is not whole in between. Its writer may lose
// the processor there.
constexpr int kMostScans = 4;
constexpr std::chrono::milliseconds kTimeForRescans{100};
constexpr std::chrono::milliseconds kPause{1};

// The file is to blame, and it stays so until the file changes.
bool IsFault(const Error& error) { return error.is_fault() || error.system_error() == EACCES; }

// True if the file is no longer at `version`. If it has only just been written, this waits for
// more.
bool MovesOn(int fd, const std::string& version, Clock::time_point patience_end) {
  while (true) {
    const struct stat status = StatOf(fd);
    if (VersionOf(status) != version) return true;
    const auto age = std::chrono::system_clock::now().time_since_epoch() -
                     std::chrono::seconds(status.st_ctim.tv_sec) -
                     std::chrono::nanoseconds(status.st_ctim.tv_nsec);
    if (std::chrono::abs(age) > kTimeForRescans || Clock::now() > patience_end) return false;
    std::this_thread::sleep_for(kPause);
  }
}

}  // namespace

bool View::Continues(const struct stat& now, const std::function<OpenEntryPtr()>& open) {
  std::unique_lock lock(mutex_);
  // Without a size it has given the kernel nothing but, after a fault, the stored size.
  if (fault_ && !size_) return faulty_version_ == VersionOf(now) && TimeToSettle(now).count() == 0;
  if (record_ == nullptr || Snapshot::Describes(*record_, now)) return true;
  lock.unlock();
  try {
    const Fate fate = Read(*open())->snapshot->Examine(true);
    return fate == Fate::kSame || (fate == Fate::kLonger && has_members_);
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::kCancelled) throw;
    return false;
  }
}

ReadingPtr View::NewReading(std::shared_ptr<const Snapshot> snapshot,
                            const Content* earlier) const {
  const Siblings none = [](const std::string& /*name*/) { return nullptr; };
  StoredFile file(
      workspace_, snapshot, name_,
      {.siblings = pieces_.open ? pieces_.open : none, .earlier = earlier, .may_be_hidden = true});
  if (!file.format().known() && !DocumentStem(name_)) FailChanged();
  return ReadingPtr(new Reading{std::move(snapshot), std::move(file)});
}

void View::Adopt(OpenEntry& entry, const ReadingPtr& reading) {
  entry.set_reading(reading);
  const std::scoped_lock lock(mutex_);
  record_ = reading->snapshot->record();
}

ReadingPtr View::Read(OpenEntry& entry) {
  if (ReadingPtr reading = entry.reading()) return reading;
  std::unique_lock opening(opening_, std::defer_lock);
  LockOrCancel(opening);
  if (ReadingPtr reading = entry.reading()) return reading;
  std::unique_lock lock(mutex_);
  const Snapshot::RecordPtr record = record_;
  lock.unlock();
  Fd file = OpenToRead(*entry.anchor());
  ReadingPtr reading =
      NewReading(record != nullptr ? std::make_shared<Snapshot>(std::move(file), record)
                                   : std::make_shared<Snapshot>(std::move(file)),
                 nullptr);
  Adopt(entry, reading);
  return reading;
}

View::Size View::SizeAt(const struct stat& now) {
  const std::scoped_lock lock(mutex_);
  const bool faulty = fault_ && faulty_version_ == VersionOf(now);
  if (size_) {
    const bool unscanned = has_members_ && !faulty && !Snapshot::Describes(*record_, now);
    return {*size_, unscanned || growth_.has_value()};
  }
  // Nothing that cannot be read may pass for an empty file.
  if (fault_) return {std::max<uint64_t>(static_cast<uint64_t>(now.st_size), 1), false};
  stand_in_given_ = true;
  return {1, true};
}

std::optional<Error> View::Measure(OpenEntry& entry) {
  std::unique_lock measuring(measuring_, std::defer_lock);
  LockOrCancel(measuring);
  const auto patience_end = Clock::now() + kTimeForRescans;
  for (int scans = 1;; ++scans) {
    const std::string version = VersionOf(StatOf(entry.anchor()->get()));
    std::unique_lock lock(mutex_);
    if (fault_ && (!size_ || faulty_version_ == version)) return fault_;
    lock.unlock();
    try {
      Scan(entry);
      return std::nullopt;
    } catch (const Error& error) {
      if (!IsFault(error)) throw;
      const bool changed = MovesOn(entry.anchor()->get(), version, patience_end);
      lock.lock();
      if (!changed || scans == kMostScans || Clock::now() > patience_end) {
        faulty_version_ = version;
        return fault_ = error;
      }
      if (size_) continue;
      record_ = nullptr;
      entry.set_reading(nullptr);
    }
  }
}

void View::Scan(OpenEntry& entry) {
  const ReadingPtr old = Read(entry);
  const Content& content = *old->file.decoded();
  has_members_ = RowOf(old->file.format().stream).has_members && !old->file.has_pieces();
  std::unique_lock lock(mutex_);
  const std::optional<uint64_t> known = growth_ ? growth_->size : size_;
  lock.unlock();
  if (!known) {
    const uint64_t size = content.Reader()->size();
    lock.lock();
    size_ = size;
    return;
  }
  const Fate fate = old->snapshot->Examine(false);
  if (fate == Fate::kChanged) FailChanged();
  if (fate != Fate::kLonger || !has_members_) return;

  content.Reader();
  auto longer = std::make_shared<Snapshot>(OpenToRead(*entry.anchor()));
  longer->Inherit(*old->snapshot);
  old->snapshot->CheckUnchanged();
  const ReadingPtr reading = NewReading(std::move(longer), &content);
  const StreamReader& reader = *reading->file.decoded()->Reader();
  if (reader.size() < *known) FailChanged();
  const ByteVector last = reader.Read(Range{reader.size() - 1, 1}.Below(reader.size()));
  Adopt(entry, reading);
  has_grown_ = true;
  lock.lock();
  if (reader.size() > *known) growth_ = {reader.size(), last[0]};
  fault_.reset();
}

void View::DecodeAhead(OpenEntry& entry) {
  const ReadingPtr reading = Read(entry);
  const StreamReader& reader = *reading->file.decoded()->Reader();
  if (reader.size() > kSmallStreamSize || reader.stream().fine_grained()) return;
  decoded_ahead_ = true;
  reader.Head(1);
}

void View::Announce(NodeId node, KernelCache& kernel) {
  std::unique_lock announcing(announcing_, std::defer_lock);
  LockOrCancel(announcing);
  std::unique_lock lock(mutex_);
  if (!size_ || !growth_) return;
  const uint64_t before = *size_;
  const Growth growth = *growth_;
  lock.unlock();
  last_page_.Drop(kernel, node, before);
  lock.lock();
  size_ = growth.size;
  if (growth_ && growth_->size == growth.size) growth_.reset();
  lock.unlock();
  last_page_.Extend(kernel, node, growth.size, growth.last_byte);
}

void View::CorrectKernel(NodeId node, KernelCache& kernel) {
  std::unique_lock announcing(announcing_, std::defer_lock);
  LockOrCancel(announcing);
  std::unique_lock lock(mutex_);
  const uint64_t size = size_.value_or(0);
  if (!std::exchange(stand_in_given_, false) || size <= 1) return;
  lock.unlock();
  // The true byte might take decoding all before it. No open has been answered yet, so nobody can
  // read this one before it is dropped again.
  kernel.StoreLastByte(node, size, 0);
  kernel.DropPages(node, size - 1);
}

}  // namespace lz4sfs
