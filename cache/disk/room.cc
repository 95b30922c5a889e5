#include "cache/disk/room.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <thread>

#include "codec/base/hash.h"
#include "codec/io/file.h"

namespace lz4sfs {
namespace {

constexpr const char* kLedgerName = ".usage";
constexpr int kEntryFlags = O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;

// Locked while it lives.
class Ledger {
 public:
  explicit Ledger(int folder) : file_(OpenAt(folder, kLedgerName, kEntryFlags | O_CREAT, 0600)) {
    // A process that was stopped with the lock must not stop all others. Then the count may be off.
    for (int tries = 0;
         tries < 2000 && flock(file_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
         ++tries) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

  // Nothing if the ledger is new or damaged.
  std::optional<uint64_t> Read() const {
    Record record{};
    if (pread(file_.get(), &record, sizeof record, 0) != sizeof record ||
        record.checksum != Checksum(BytesOf(record.used))) {
      return std::nullopt;
    }
    return record.used;
  }
  void Write(uint64_t used) const {
    WriteFullyAt(file_.get(), 0, BytesOf(Record{used, Checksum(BytesOf(used))}));
  }

 private:
  struct Record {
    uint64_t used;
    uint64_t checksum;
  };

  Fd file_;
};

uint64_t DiskOf(const struct stat& status) { return static_cast<uint64_t>(status.st_blocks) * 512; }

// The last tenth of the disk is left to others.
uint64_t Allowed(int folder, uint64_t limit, uint64_t used) {
  struct statvfs disk{};
  if (fstatvfs(folder, &disk) != 0 || disk.f_blocks == 0) return limit;
  const uint64_t ours = used + (disk.f_bavail * disk.f_frsize);
  return std::min(limit, ours - std::min(ours, disk.f_blocks * disk.f_frsize / 10));
}

bool Evict(int folder, const std::string& name) {
  const Fd file(openat(folder, name.c_str(), kEntryFlags));
  if (file && flock(file.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) return false;
  const bool removed = unlinkat(folder, name.c_str(), 0) == 0;
  // A backup by hard links keeps its copy.
  if (file && StatOf(file.get()).st_nlink == 0) return ftruncate(file.get(), 0) == 0;
  return removed;
}

// Measures the folder, evicts until `size` more bytes fit if they can, and returns what is in use.
uint64_t MakeRoom(int folder, uint64_t limit, uint64_t size) {
  struct Stored {
    std::pair<time_t, long> used_at;
    uint64_t size;
    std::string name;
  };
  std::vector<Stored> entries;
  const uint64_t in_drafts = ClearDeadDrafts(folder);
  uint64_t used = in_drafts + DiskOf(StatOf(folder));
  for (FolderEntry& entry : ListFolder(folder)) {
    struct stat status{};
    if (fstatat(folder, entry.name.c_str(), &status, AT_SYMLINK_NOFOLLOW) != 0) continue;
    used += DiskOf(status);
    if (entry.name.starts_with('.')) continue;
    entries.push_back(
        {{status.st_mtim.tv_sec, status.st_mtim.tv_nsec}, DiskOf(status), std::move(entry.name)});
  }
  const uint64_t allowed = Allowed(folder, limit, used);
  if (in_drafts + size > allowed) return used;
  // Evicting more than is needed spares the next writes this work.
  std::ranges::sort(entries, {}, &Stored::used_at);
  for (const Stored& entry : entries) {
    if (used + size + (allowed / 32) <= allowed) break;
    if (Evict(folder, entry.name)) used -= entry.size;
  }
  return used;
}

}  // namespace

uint64_t BookRoom(int folder, uint64_t limit, uint64_t least, uint64_t most) {
  const Ledger ledger(folder);
  const std::optional<uint64_t> counted = ledger.Read();
  const bool fits = counted && *counted + least <= Allowed(folder, limit, *counted);
  const uint64_t used = fits ? *counted : MakeRoom(folder, limit, least);
  const uint64_t allowed = Allowed(folder, limit, used);
  // A measuring forgets what others have booked and not yet written, so that must be little.
  const uint64_t booked =
      used + least > allowed ? 0 : std::max(least, std::min({most, allowed - used, allowed / 64}));
  ledger.Write(used + booked);
  return booked;
}

void ReturnRoom(int folder, uint64_t size) {
  const Ledger ledger(folder);
  if (const std::optional<uint64_t> used = ledger.Read())
    ledger.Write(*used - std::min(*used, size));
}

uint64_t ClearDeadDrafts(int folder) {
  const Fd drafts(openat(folder, kDraftsFolder, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!drafts) return 0;
  uint64_t used = 0;
  for (const FolderEntry& entry : ListFolder(drafts.get())) {
    struct stat status{};
    if (fstatat(drafts.get(), entry.name.c_str(), &status, AT_SYMLINK_NOFOLLOW) != 0) continue;
    // An empty one may be so new that its writer has yet to lock it.
    const bool settled = status.st_size != 0 || status.st_mtime + 60 < time(nullptr);
    // Not by Evict: the draft may have been committed and unlocked since it was opened.
    const Fd draft(openat(drafts.get(), entry.name.c_str(), kEntryFlags));
    if (settled && draft && flock(draft.get(), LOCK_EX | LOCK_NB) == 0) {
      unlinkat(drafts.get(), entry.name.c_str(), 0);
    } else {
      used += DiskOf(status);
    }
  }
  return used;
}

}  // namespace lz4sfs
