#include "cache/disk/disk_cache.h"

#include <fcntl.h>
#include <pwd.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <random>

#include "codec/base/hash.h"

namespace lz4sfs {
namespace {

// Only this subfolder is ours to evict from. The number changes with the layout of the entries.
constexpr std::string_view kSubfolder = "/lz4sfs-1";
constexpr std::string_view kDraftPrefix = "draft-";
constexpr size_t kDiskBlock = 4096;
constexpr size_t kMostNoteSize = 4096;

uint64_t NoteChecksum(const std::string& name, std::string_view text) {
  return Checksum(AsBytes(text), Checksum(AsBytes(name)));
}

}  // namespace

std::string DefaultCacheFolder() {
  const char* base = std::getenv("XDG_CACHE_HOME");
  if (base != nullptr && base[0] == '/') return std::string(base) + "/lz4sfs";
  const char* home = std::getenv("HOME");
  if (home == nullptr || home[0] != '/') {
    const passwd* user = getpwuid(geteuid());
    home = user != nullptr ? user->pw_dir : "/nonexistent";
  }
  return std::string(home) + "/.cache/lz4sfs";
}

DiskCache::Draft::~Draft() {
  if (!name_.empty()) cache_.Remove(name_);
}

bool DiskCache::Draft::Commit(const std::string& name) {
  const int folder = cache_.Folder(false);
  if (renameat(folder, name_.c_str(), folder, name.c_str()) != 0) return false;
  name_.clear();
  return true;
}

DiskCache::DiskCache(const std::string& folder, uint64_t limit,
                     std::function<void(const std::string&)> warn)
    : path_(AbsolutePath(folder)), limit_(limit), warn_(std::move(warn)) {}

int DiskCache::Folder(bool create) {
  const std::scoped_lock lock(mutex_);
  if (folder_ || limit_ == 0) return folder_.get();
  if (path_.empty()) path_ = DefaultCacheFolder();
  const std::string path = path_ + std::string(kSubfolder);
  try {
    for (size_t slash = 0; create && slash != std::string::npos;) {
      slash = path.find('/', slash + 1);
      if (mkdir(path.substr(0, slash).c_str(), 0700) != 0 && errno != EEXIST) FailErrno();
    }
    Fd folder = OpenPath(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    const struct stat status = StatOf(folder.get());
    if (status.st_uid != geteuid() || (status.st_mode & 022) != 0) {
      Fail(ErrorKind::kIo, "other users may write to it");
    }
    folder_ = std::move(folder);
  } catch (const Error& error) {
    if (create) Complain(error.what());
  }
  return folder_.get();
}

Fd DiskCache::OpenEntry(const std::string& name, int flags) {
  const int folder = Folder((flags & O_CREAT) != 0);
  if (folder < 0) return {};
  Fd file(openat(folder, name.c_str(), flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600));
  if (file) {
    futimens(file.get(), nullptr);
  } else if ((flags & O_CREAT) != 0) {
    Complain(std::generic_category().message(errno));
  }
  return file;
}

Fd DiskCache::Open(const std::string& name) { return OpenEntry(name, O_RDONLY); }

Fd DiskCache::OpenOrCreate(const std::string& name) { return OpenEntry(name, O_RDWR | O_CREAT); }

std::unique_ptr<DiskCache::Draft> DiskCache::NewDraft() {
  std::random_device random;
  std::string name = fmt::format("{}{:08x}{:08x}", kDraftPrefix, random(), random());
  // Under the lock, so that no other thread of ours takes it for a dead one before it is locked.
  const std::scoped_lock lock(mutex_);
  Fd file = OpenEntry(name, O_RDWR | O_CREAT | O_EXCL);
  if (!file) return nullptr;
  flock(file.get(), LOCK_EX);
  return std::make_unique<Draft>(*this, std::move(name), std::move(file));
}

bool DiskCache::Write(int fd, uint64_t offset, Bytes bytes) {
  try {
    if (!Reserve(RoundUp(bytes.size(), kDiskBlock))) return false;
    WriteFullyAt(fd, offset, bytes);
    return true;
  } catch (const Error& error) {
    Complain(error.what());
    return false;
  }
}

void DiskCache::Remove(const std::string& name) { unlinkat(Folder(false), name.c_str(), 0); }

std::optional<std::string> DiskCache::ReadNote(const std::string& name) {
  const Fd file = Open(name);
  std::array<uint8_t, kMostNoteSize> bytes{};
  const ssize_t size = file ? read(file.get(), bytes.data(), bytes.size()) : -1;
  if (size < static_cast<ssize_t>(sizeof(uint64_t))) return std::nullopt;
  std::string text(AsText(Bytes(bytes).first(static_cast<size_t>(size)).subspan(sizeof(uint64_t))));
  if (Load<uint64_t>(bytes.data()) != NoteChecksum(name, text)) return std::nullopt;
  return text;
}

void DiskCache::WriteNote(const std::string& name, std::string_view text) {
  ByteVector bytes;
  Append(bytes, NoteChecksum(name, text));
  AppendBytes(bytes, AsBytes(text));
  const auto draft = NewDraft();
  if (draft != nullptr && Write(draft->fd(), 0, bytes)) draft->Commit(name);
}

std::string DiskCache::trouble() {
  const std::scoped_lock lock(mutex_);
  return limit_ == 0 ? "--cache-dir-size is 0" : trouble_;
}

bool DiskCache::Reserve(uint64_t size) {
  const std::scoped_lock lock(mutex_);
  if (credit_ < size) {
    const auto now = std::chrono::steady_clock::now();
    if (now < full_until_) return false;
    // Half, since another process may be counting on the same room.
    const uint64_t room = MakeRoom(size);
    credit_ = room < size ? 0 : std::max(size, std::min(room / 2, 256 * kMiB));
    if (credit_ < size) {
      full_until_ = now + std::chrono::seconds(1);
      Complain("it is full: see --cache-dir-size, and leave a tenth of its disk free");
      return false;
    }
  }
  credit_ -= size;
  return true;
}

uint64_t DiskCache::MakeRoom(uint64_t size) {
  struct Stored {
    std::pair<time_t, long> used_at;
    uint64_t size;
    std::string name;
  };
  std::vector<Stored> entries;
  uint64_t used = 0;
  uint64_t in_drafts = 0;
  for (FolderEntry& entry : ListFolder(folder_.get())) {
    struct stat status{};
    if (fstatat(folder_.get(), entry.name.c_str(), &status, AT_SYMLINK_NOFOLLOW) != 0) continue;
    const uint64_t taken = static_cast<uint64_t>(status.st_blocks) * 512;
    if (entry.name.starts_with(kDraftPrefix)) {
      const Fd draft(openat(folder_.get(), entry.name.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
      // An empty one may be so new that its writer has yet to lock it.
      const bool settled = status.st_size != 0 || status.st_mtime + 60 < time(nullptr);
      if (settled && draft && flock(draft.get(), LOCK_EX | LOCK_NB) == 0) {
        Remove(entry.name);
        continue;
      }
      in_drafts += taken;
    } else {
      entries.push_back(
          {{status.st_mtim.tv_sec, status.st_mtim.tv_nsec}, taken, std::move(entry.name)});
    }
    used += taken;
  }
  uint64_t allowed = limit_;
  if (struct statvfs disk{}; fstatvfs(folder_.get(), &disk) == 0 && disk.f_blocks != 0) {
    const uint64_t ours = used + (disk.f_bavail * disk.f_frsize);
    allowed = std::min(allowed, ours - std::min(ours, disk.f_blocks * disk.f_frsize / 10));
  }
  if (in_drafts + size > allowed) return 0;
  if (used + size + (allowed / 256) <= allowed) return allowed - used;
  // Evicting more than is needed spares the next writes this work.
  std::ranges::sort(entries, {}, &Stored::used_at);
  for (const Stored& entry : entries) {
    if (used + size + (allowed / 32) <= allowed) break;
    Remove(entry.name);
    used -= entry.size;
  }
  return allowed - used;
}

void DiskCache::Complain(std::string_view cause) {
  const std::scoped_lock lock(mutex_);
  if (!trouble_.empty()) return;
  trouble_ = fmt::format("cannot save to the cache folder '{}': {}", path_, cause);
  if (warn_) warn_(trouble_);
}

}  // namespace lz4sfs
