#pragma once

// Access to the folder that is mounted. It may change at any moment, and whoever changes it may be
// hostile: each step is one name in an open folder, the kernel never follows a link, and what is
// opened is checked to be the file that was asked for.

#include <atomic>
#include <optional>

#include "codec/io/file.h"

namespace lz4sfs {

// Names one file for as long as it lives, under whatever names.
struct FileId {
  bool operator==(const FileId&) const = default;

  uint64_t device = 0;
  uint64_t inode = 0;
  uint64_t mount = 0;  // The kernel lets a folder have one place in our tree.
  uint64_t birth = 0;  // Filesystems use an inode's number again at once.
};

struct Look {
  // It has changed lately, and is likely to do so again.
  bool restless() const;

  struct stat status{};
  FileId id;
  bool own_mount = false;  // The mount point itself. It has the status of its parent.
};

// An open descriptor that several users share. It may be open with O_PATH.
using FdPtr = std::shared_ptr<const Fd>;

Look LookAt(int fd);

[[noreturn]] void FailGone();

class SourceFolder {
 public:
  explicit SourceFolder(Fd folder);

  const FdPtr& root() const { return root_; }
  const FileId& root_id() const { return root_id_; }
  // Where it was when it was mounted.
  const std::string& path() const { return path_; }

  void SetOwnDevice(dev_t device) { own_device_ = device; }
  dev_t own_device() const { return own_device_; }

  // Nothing if there is no such entry.
  std::optional<Look> Inspect(int folder, const std::string& name) const;
  // With O_PATH, which has no effect on a FIFO or a device. Null unless the entry is the file `id`.
  FdPtr Open(int folder, const std::string& name, const FileId& id) const;

  // What finds a file again wherever it has moved. Empty unless we are root and the filesystem
  // gives such handles.
  std::string HandleOf(int fd, const FileId& id) const;
  FdPtr OpenHandle(const std::string& handle, const FileId& id) const;

 private:
  FdPtr root_;
  FileId root_id_;
  std::string path_;
  bool privileged_;
  std::atomic<dev_t> own_device_ = 0;
};

// Opens a regular file for reading, given any descriptor of it.
Fd OpenToRead(const Fd& file);

// The bytes of the file handle of a path. Empty if there is none.
std::string FileHandleAt(int folder, const char* path, int flags);

}  // namespace lz4sfs
