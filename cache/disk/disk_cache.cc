#include "cache/disk/disk_cache.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <random>

#include <filesystem>
#include "cache/disk/room.h"
#include "codec/base/hash.h"
#include "codec/base/memo.h"
#include "codec/base/text.h"
#include "codec/io/home.h"

namespace lz4sfs {
namespace {

// Only this subfolder is ours to evict from. The number changes with the layout of the entries.
constexpr const char* kSubfolder = "lz4sfs-3";
constexpr std::array kEarlierSubfolders = {"lz4sfs-1", "lz4sfs-2"};
constexpr size_t kDiskBlock = 4096;
constexpr off_t kMostNoteSize = 32 * kMiB;

// No limit would cover its entries any longer.
void RemoveEarlierLayout(int parent, const char* name) {
  const Fd folder(openat(parent, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!folder || StatOf(folder.get()).st_uid != geteuid()) return;
  for (const FolderEntry& entry : ListFolder(folder.get()))
    unlinkat(folder.get(), entry.name.c_str(), entry.name == kDraftsFolder ? AT_REMOVEDIR : 0);
  unlinkat(parent, name, AT_REMOVEDIR);
}

uint64_t NoteChecksum(const std::string& name, std::string_view text) {
  return Checksum(AsBytes(text), Checksum(AsBytes(name)));
}

}  // namespace

std::string DefaultCacheFolder() { return UsersFolder("XDG_CACHE_HOME", ".cache") + "/lz4sfs"; }

DiskCache::Draft::~Draft() {
  if (!name_.empty()) unlinkat(folder_->get(), name_.c_str(), 0);
}

bool DiskCache::Draft::Commit(const std::string& name) {
  if (renameat(folder_->get(), name_.c_str(), folder_->get(), name.c_str()) != 0) return false;
  name_.clear();
  flock(fd(), LOCK_UN);
  return true;
}

DiskCache::DiskCache(const std::string& folder, uint64_t limit,
                     std::function<void(const std::string&)> warn)
    : path_(AbsolutePath(folder)), limit_(limit), warn_(std::move(warn)) {}

DiskCache& DiskCache::None() {
  // It is never destroyed: a program that links our library may read on while it exits.
  static DiskCache& none = *new DiskCache("/", 0, [](const std::string& /*message*/) {});
  return none;
}

std::string DiskCache::KeyOf(std::string_view identity) {
  return identity.empty() ? "" : Hex(Bytes(Sha256::Of(AsBytes(identity))).first(16));
}

void DiskCache::ReturnCredit() noexcept {
  try {
    const std::scoped_lock lock(mutex_);
    if (credit_ != 0 && folder_ != nullptr) ReturnRoom(folder_->get(), std::exchange(credit_, 0));
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the ledger may be too high.
  }
}

void DiskCache::StayBeneath(const std::string& mount_point) {
  const std::scoped_lock lock(mutex_);
  if (limit_ == 0) return;
  if (path_.empty()) path_ = DefaultCacheFolder();
  std::error_code ignored;
  const std::string path = std::filesystem::weakly_canonical(path_, ignored).string() + "/";
  if (!path.starts_with(mount_point + "/")) return;
  covered_ = Fd(open(mount_point.c_str(), O_PATH | O_CLOEXEC));
  below_covered_ = "." + path.substr(mount_point.size());
}

Fd DiskCache::OpenFolder(bool create) const {
  const int start = covered_ ? covered_.get() : AT_FDCWD;
  const std::string parent = covered_ ? below_covered_ : path_ + "/";
  const std::string path = parent + kSubfolder;
  if (create) MakeOwnFolders(start, path);
  Fd folder(openat(start, path.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!folder && create) FailErrno();
  if (!folder) return {};
  RequireOwn(folder);
  for (const char* name : kEarlierSubfolders) {
    if (create) RemoveEarlierLayout(OpenAt(start, parent, O_PATH).get(), name);
  }
  return folder;
}

DiskCache::FolderPtr DiskCache::Folder(bool create) {
  const std::scoped_lock lock(mutex_);
  if (struct stat status{};
      folder_ != nullptr && (fstat(folder_->get(), &status) != 0 || status.st_nlink == 0)) {
    folder_ = nullptr;  // Somebody has deleted it.
    credit_ = booked_ = 0;
  }
  if (folder_ != nullptr || limit_ == 0) return folder_;
  if (path_.empty()) path_ = DefaultCacheFolder();
  try {
    if (Fd folder = OpenFolder(create)) folder_ = std::make_shared<Fd>(std::move(folder));
  } catch (const Error& error) {
    if (create) Complain(error.what());
  }
  return folder_;
}

Fd DiskCache::OpenEntry(const FolderPtr& folder, const std::string& name, int flags) {
  if (folder == nullptr) return {};
  const auto open = [&] {
    return Fd(
        openat(folder->get(), name.c_str(), flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600));
  };
  Fd file = open();
  if ((flags & O_CREAT) != 0 && !file && errno == ENOENT) {
    mkdirat(folder->get(), kDraftsFolder, 0700);
    file = open();
  }
  if (!file && (flags & O_CREAT) != 0) Complain(std::generic_category().message(errno));
  if (file && (flags & O_EXCL) == 0) futimens(file.get(), nullptr);
  return file;
}

Fd DiskCache::Open(const std::string& name) { return OpenEntry(Folder(false), name, O_RDONLY); }

Fd DiskCache::OpenOrCreate(const std::string& name) {
  return OpenEntry(Folder(true), name, O_RDWR | O_CREAT);
}

std::unique_ptr<DiskCache::Draft> DiskCache::NewDraft() {
  static const uint64_t kStart = std::random_device()();
  std::string name =
      fmt::format("{}/draft-{:x}-{:x}-{:x}", kDraftsFolder, getpid(), kStart, Memo::NewOwner());
  FolderPtr folder = Folder(true);
  Fd file = OpenEntry(folder, name, O_RDWR | O_CREAT | O_EXCL);
  if (!file) return nullptr;
  flock(file.get(), LOCK_EX);
  return std::make_unique<Draft>(std::move(folder), std::move(name), std::move(file));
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

void DiskCache::Remove(const std::string& name) {
  if (const FolderPtr folder = Folder(false)) unlinkat(folder->get(), name.c_str(), 0);
}

std::optional<std::string> DiskCache::ReadNote(const std::string& name) {
  const Fd file = Open(name);
  struct stat status{};
  if (!file || fstat(file.get(), &status) != 0) return std::nullopt;
  ByteVector bytes(static_cast<size_t>(std::min(status.st_size, kMostNoteSize)));
  const ssize_t size = read(file.get(), bytes.data(), bytes.size());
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
    const FolderPtr folder = Folder(true);
    if (now < full_until_ || folder == nullptr) return false;
    if (booked_ == 0) ClearDeadDrafts(folder->get());
    // Bookings grow with the work, so that a process that is killed leaves little of one unused.
    const uint64_t more =
        BookRoom(folder->get(), limit_, size - credit_, std::clamp(booked_, 16 * kKiB, 64 * kMiB));
    credit_ += more;
    booked_ += more;
    if (credit_ < size) {
      full_until_ = now + std::chrono::seconds(1);
      Complain("it is full: see --cache-dir-size, and leave a tenth of its disk free");
      return false;
    }
  }
  credit_ -= size;
  return true;
}

void DiskCache::Complain(std::string_view cause) {
  const std::scoped_lock lock(mutex_);
  if (!trouble_.empty()) return;
  trouble_ = fmt::format("cannot save to the cache folder '{}': {}", path_, cause);
  if (warn_) warn_(trouble_);
}

}  // namespace lz4sfs
