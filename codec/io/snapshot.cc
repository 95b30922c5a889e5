#include "codec/io/snapshot.h"

#include <fcntl.h>

#include <mutex>
#include <thread>
#include "codec/base/counters.h"
#include "codec/base/hash.h"
#include "codec/io/xattrs.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kHeadSize = 4 * kKiB;
// More than the zeros that close a tar.
constexpr uint64_t kTailSize = 12 * kKiB;
// Up to this size a file is hashed when it is opened, and whenever it is in doubt.
constexpr uint64_t kSmallSize = kMiB;

constexpr std::chrono::milliseconds kLongestWait{20};

bool Settled(const struct stat& status) { return TimeToSettle(status).count() == 0; }

// For reading a snapshot while its fate is being judged.
class Unguarded final : public Source {
 public:
  explicit Unguarded(const Source& inner) : inner_(inner) {}
  uint64_t size() const override { return inner_.size(); }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override { inner_.ReadUnguarded(offset, out); }

  const Source& inner_;
};

}  // namespace

// One look at the file.
struct Snapshot::Look {
  struct stat status{};
  bool settled = false;  // If not, the next write may leave the status as it is.
  Fate fate = Fate::kSame;
  uint64_t circumstances = 0;
};

class Snapshot::Record {
 public:
  Look look() const {
    const std::scoped_lock lock(mutex_);
    return look_;
  }
  void Note(const Look& look) {
    const std::scoped_lock lock(mutex_);
    if (look_.fate != Fate::kChanged) look_ = look;
  }
  // From the end of each stretch of the file to its hash. They cover all of it, or there are none.
  using Hashes = std::map<uint64_t, std::string>;
  Hashes hashes() const {
    const std::scoped_lock lock(mutex_);
    return hashes_;
  }
  void Note(Hashes hashes) {
    const std::scoped_lock lock(mutex_);
    if (hashes_.size() != 1) hashes_ = std::move(hashes);
  }

  Witness witness() const {
    const std::scoped_lock lock(mutex_);
    return witness_;
  }
  void Note(Witness witness) {
    const std::scoped_lock lock(mutex_);
    witness_ = std::move(witness);
  }

  uint64_t size = 0;
  std::string identity;
  uint64_t head_checksum = 0;
  uint64_t tail_checksum = 0;

 private:
  mutable std::mutex mutex_;
  Look look_;
  Hashes hashes_;
  Witness witness_;
};

Snapshot::Snapshot(Fd fd)
    : file_(std::move(fd), FileSource::Guard::kNone), record_(std::make_shared<Record>()) {
  const bool settled = Settled(file_.status());
  record_->size = file_.size();
  record_->identity = file_.identity();
  tail_ = ReadTail();
  record_->tail_checksum = Checksum(tail_);
  record_->head_checksum = HeadChecksum();
  if (size() <= kSmallSize) NoteHash(HashOf(*this));
  record_->Note(Look{file_.status(), settled, Fate::kSame, Circumstances(file_.status())});
}

Snapshot::Snapshot(Fd fd, RecordPtr record)
    : file_(std::move(fd), FileSource::Guard::kNone),
      record_(std::move(record)),
      tail_(ReadTail()) {
  if (Checksum(tail_) != record_->tail_checksum) FailChanged();
}

bool Snapshot::Describes(const Record& record, const struct stat& now) {
  const Look look = record.look();
  return look.settled && look.fate == Fate::kSame && SameVersion(look.status, now);
}

uint64_t Snapshot::size() const { return record_->size; }
std::string Snapshot::identity() const { return record_->identity; }
void Snapshot::NoteHash(const std::string& hash) const {
  record_->Note(Record::Hashes{{size(), hash}});
}

void Snapshot::NoteWitness(const Witness& fits) const { record_->Note(fits); }

std::string Snapshot::known_hash() const {
  const Record::Hashes hashes = record_->hashes();
  return hashes.size() == 1 ? hashes.begin()->second : "";
}

void Snapshot::Inherit(const Snapshot& earlier) {
  Record::Hashes hashes = earlier.record_->hashes();
  if (hashes.empty() || size() <= std::max(kSmallSize, earlier.size())) return;
  // A short last stretch is hashed again with what is new, so that there are few of them.
  if (hashes.size() > 1 && earlier.size() - std::prev(hashes.end(), 2)->first < kSmallSize)
    hashes.erase(earlier.size());
  const uint64_t start = hashes.rbegin()->first;
  hashes[size()] = HashBetween(start, size());
  record_->Note(std::move(hashes));
}

std::string Snapshot::HashBetween(uint64_t start, uint64_t end) const {
  return HashOf(SliceSource(SourcePtr(SourcePtr(), this), {start, end - start}));
}

void Snapshot::Fill(uint64_t offset, MutableBytes out) const {
  const uint64_t tail_start = size() - tail_.size();
  const size_t from_file = Range{offset, out.size()}.Below(tail_start).size;
  if (ReadFullyAt(file_.fd(), offset, out.first(from_file)) != from_file) FailChanged();
  if (from_file != out.size()) {
    std::copy_n(&tail_[offset + from_file - tail_start], out.size() - from_file, &out[from_file]);
  }
  counters.stored_bytes.Add(out.size());
}

ByteVector Snapshot::ReadTail() const {
  ByteVector tail(std::min(kTailSize, size()));
  if (ReadFullyAt(file_.fd(), size() - tail.size(), tail) != tail.size()) FailChanged();
  return tail;
}

bool Snapshot::OnlyZerosOverwritten() const {
  const ByteVector now = ReadTail();
  const size_t kept = AsText(tail_).find_last_not_of('\0') + 1;
  return now != tail_ && AsText(now).starts_with(AsText(tail_).substr(0, kept));
}

uint64_t Snapshot::HeadChecksum() const {
  ByteVector head(std::min(kHeadSize, size() - tail_.size()));
  head.resize(ReadFullyAt(file_.fd(), 0, head));
  return Checksum(head);
}

uint64_t Snapshot::Circumstances(const struct stat& now) const {
  if (size() <= kSmallSize) return 0;  // Its hash tells.
  std::string all = fmt::format("{} {} {} {} ", now.st_nlink, now.st_mode, now.st_uid, now.st_gid);
  try {
    all += ReadLinkAt(AT_FDCWD, DescriptorPath(file_.fd()));
    for (const auto& [name, value] : ReadXattrs(file_.fd(), false)) (all += name) += value;
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): then fewer changes are explained.
  }
  return Checksum(AsBytes(all));
}

Snapshot::Fate Snapshot::Examine(bool quickly) const {
  const Look last = record_->look();
  Look look{StatOf(file_.fd())};
  const struct stat& now = look.status;
  if (last.fate == Fate::kChanged || !S_ISREG(now.st_mode) ||
      (last.settled && SameVersion(last.status, now))) {
    return last.fate;
  }
  // A write that appends sets the time a moment before the size.
  if (size() > kSmallSize && now.st_size == last.status.st_size &&
      !SameTime(now.st_mtim, last.status.st_mtim)) {
    std::this_thread::sleep_for(
        std::min<std::chrono::nanoseconds>(TimeToSettle(now), kLongestWait));
    look.status = StatOf(file_.fd());
  }
  look.settled = Settled(now);
  look.circumstances = Circumstances(now);
  const std::optional<Fate> fate = Judge(last, look, quickly);
  if (!fate) return Fate::kSuperseded;
  look.fate = last.fate == Fate::kSuperseded ? std::max(*fate, last.fate) : *fate;
  record_->Note(look);
  return look.fate;
}

std::optional<Snapshot::Fate> Snapshot::Judge(const Look& last, const Look& look,
                                              bool quickly) const {
  const struct stat& now = look.status;
  if (std::cmp_less(now.st_size, size()) || HeadChecksum() != record_->head_checksum)
    return Fate::kChanged;
  const bool tail_intact = ReadTail() == tail_;
  Fate intact = std::cmp_greater(now.st_size, size()) ? Fate::kLonger : Fate::kSame;
  if (!tail_intact) intact = Fate::kSuperseded;

  const bool same_version = SameVersion(now, last.status);
  const bool same_time =
      now.st_size == last.status.st_size && SameTime(now.st_mtim, last.status.st_mtim);
  const bool appended =
      now.st_size > last.status.st_size || (same_version && last.fate == Fate::kLonger);
  const bool explained = same_time && look.circumstances != last.circumstances;
  // Within one tick of the clock the ends have to do. The hash follows when the tick is over.
  const bool too_early = same_version && !look.settled;
  if (size() > kSmallSize && tail_intact && (appended || explained || too_early)) return intact;

  if (const Record::Hashes hashes = record_->hashes(); !hashes.empty()) {
    if (quickly && size() > kSmallSize) return std::nullopt;
    uint64_t start = 0;
    for (const auto& [end, hash] : hashes) {
      if (HashBetween(std::exchange(start, end), end) != hash) return Fate::kChanged;
    }
    return intact;
  }
  if (const Witness fits = record_->witness(); fits && OnlyZerosOverwritten()) {
    if (quickly) return std::nullopt;
    return fits(Unguarded(*this)) ? intact : Fate::kChanged;
  }
  if (!tail_intact || !same_time) return Fate::kChanged;
  // A backup that puts the time of access back changes the ctime, and nothing else.
  return same_version ? intact : Fate::kSuperseded;
}

void Snapshot::WillNeed(Range range) const {
  if (range.size == 0) return;  // That would stand for all the rest.
  posix_fadvise(file_.fd(), static_cast<off_t>(range.offset), static_cast<off_t>(range.size),
                POSIX_FADV_WILLNEED);
}

void Snapshot::CheckUnchanged() const {
  if (Examine(false) == Fate::kChanged) FailChanged();
}

}  // namespace lz4sfs
