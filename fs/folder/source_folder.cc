#include "fs/folder/source_folder.h"

#include <fcntl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

namespace lz4sfs {
namespace {

constexpr time_t kRestlessSeconds = 5;
constexpr int kFlags = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH;
constexpr unsigned kFields = STATX_BASIC_STATS | STATX_BTIME | STATX_MNT_ID;

struct HandleBuffer {
  file_handle* get() { return reinterpret_cast<file_handle*>(bytes.data()); }

  alignas(file_handle) std::array<char, sizeof(file_handle) + MAX_HANDLE_SZ> bytes{};
};

Look ToLook(const struct statx& found) {
  const auto time_of = [](const statx_timestamp& time) {
    return timespec{time.tv_sec, time.tv_nsec};
  };
  Look look;
  struct stat& status = look.status;
  status.st_dev = makedev(found.stx_dev_major, found.stx_dev_minor);
  status.st_rdev = makedev(found.stx_rdev_major, found.stx_rdev_minor);
  status.st_ino = found.stx_ino;
  status.st_mode = found.stx_mode;
  status.st_nlink = found.stx_nlink;
  status.st_uid = found.stx_uid;
  status.st_gid = found.stx_gid;
  status.st_size = static_cast<off_t>(found.stx_size);
  status.st_blocks = static_cast<blkcnt_t>(found.stx_blocks);
  status.st_atim = time_of(found.stx_atime);
  status.st_mtim = time_of(found.stx_mtime);
  status.st_ctim = time_of(found.stx_ctime);
  look.id = {status.st_dev, status.st_ino, found.stx_mnt_id, status.st_mode & S_IFMT};
  if ((found.stx_mask & STATX_BTIME) != 0) {
    look.id.birth +=
        (static_cast<uint64_t>(found.stx_btime.tv_sec) << 30) + found.stx_btime.tv_nsec;
  }
  return look;
}

}  // namespace

bool Look::restless() const {
  return std::abs(time(nullptr) - status.st_ctime) <= kRestlessSeconds;
}

Look LookAt(int fd) {
  struct statx found{};
  if (statx(fd, "", kFlags, kFields, &found) != 0) FailErrno();
  return ToLook(found);
}

void FailGone() { Fail(ErrorKind::kStale, "it was replaced or removed"); }

SourceFolder::SourceFolder(Fd folder)
    : root_(std::make_shared<Fd>(std::move(folder))),
      root_id_(LookAt(root_->get()).id),
      path_(ReadLinkAt(AT_FDCWD, DescriptorPath(root_->get()))),
      privileged_(geteuid() == 0) {}

std::optional<Look> SourceFolder::Inspect(int folder, const std::string& name) const {
  // A stat of our own mount would wait for ourselves; this look asks no filesystem's daemon.
  struct statx found{};
  const bool there = statx(folder, name.c_str(), kFlags | AT_STATX_DONT_SYNC, 0, &found) == 0;
  if (there && makedev(found.stx_dev_major, found.stx_dev_minor) == own_device_) {
    Look look = LookAt(folder);
    look.id.device = look.status.st_dev = own_device_;
    look.own_mount = true;
    return look;
  }
  if (there && statx(folder, name.c_str(), kFlags, kFields, &found) == 0) return ToLook(found);
  if (errno != ENOENT && errno != ENAMETOOLONG) FailErrno();
  return std::nullopt;
}

FdPtr SourceFolder::Open(int folder, const std::string& name, const FileId& id) const {
  Fd fd(openat(folder, name.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
  if (!fd && errno != ENOENT) FailErrno();
  return fd && LookAt(fd.get()).id == id ? std::make_shared<Fd>(std::move(fd)) : nullptr;
}

std::string SourceFolder::HandleOf(int fd, const FileId& id) const {
  return privileged_ && id.mount == root_id_.mount ? FileHandleAt(fd, "", AT_EMPTY_PATH) : "";
}

FdPtr SourceFolder::OpenHandle(const std::string& handle, const FileId& id) const {
  if (handle.empty()) return nullptr;
  HandleBuffer buffer;
  std::ranges::copy(handle, buffer.bytes.begin());
  Fd fd(open_by_handle_at(root_->get(), buffer.get(), O_PATH | O_CLOEXEC));
  return fd && LookAt(fd.get()).id == id ? std::make_shared<Fd>(std::move(fd)) : nullptr;
}

Fd OpenToRead(const Fd& file) { return OpenPath(DescriptorPath(file.get()), O_RDONLY); }

std::string FileHandleAt(int folder, const char* path, int flags) {
  HandleBuffer buffer;
  buffer.get()->handle_bytes = MAX_HANDLE_SZ;
  int mount = 0;
  if (name_to_handle_at(folder, path, buffer.get(), &mount, flags) != 0) return {};
  return {buffer.bytes.data(), sizeof(file_handle) + buffer.get()->handle_bytes};
}

}  // namespace lz4sfs
