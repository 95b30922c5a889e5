#pragma once

// Descriptors, and local files as Sources.

#include <sys/stat.h>

#include <chrono>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "codec/io/source.h"

namespace lz4sfs {

// Owns a file descriptor.
class Fd {
 public:
  Fd() = default;
  explicit Fd(int fd) : fd_(fd) {}
  Fd(Fd&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Fd& operator=(Fd&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Fd();

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_ = -1;
};

// All of these throw kIo, with the system's cause alone as the message.
Fd OpenAt(int folder, const std::string& path, int flags, mode_t mode = 0);
Fd OpenPath(const std::string& path, int flags, mode_t mode = 0);
Fd Duplicate(int fd);
struct stat StatOf(int fd);
// These two fill `out`, unless the file ends first, and return how much they read.
size_t ReadFully(int fd, MutableBytes out);
size_t ReadFullyAt(int fd, uint64_t offset, MutableBytes out);
void WriteFully(int fd, Bytes bytes);
void WriteFullyAt(int fd, uint64_t offset, Bytes bytes);
// The target of the symbolic link `name` in `folder`.
std::string ReadLinkAt(int folder, const std::string& name);

struct FolderEntry {
  std::string name;
  uint64_t inode;
  uint8_t type;  // A DT_ value; may be DT_UNKNOWN.
};
// The entries but "." and "..", sorted by their bytes. `folder` may be open with O_PATH.
std::vector<FolderEntry> ListFolder(int folder);

// The whole of a small file or pipe. Throws kLimit if it has more than `limit` bytes.
ByteVector ReadSmallFile(const std::string& path, size_t limit);

// The same path from the root, for a daemon that leaves its working folder. Links stay as they are.
std::string AbsolutePath(const std::string& path);

// A path that leads to what `fd` has open, for calls that take no descriptor.
std::string DescriptorPath(int fd);

// True if a regular file gives more or fewer bytes than its size says, as those under /proc and
// /sys do. Such a file has to be read to its end.
bool MisstatesSize(int fd, const struct stat& status);

// The ranges of a regular file that are not holes.
std::vector<Range> DataRanges(int fd, uint64_t size);

bool SameFile(const struct stat& a, const struct stat& b);
bool SameTime(const timespec& a, const timespec& b);

// Equal for two looks at a file if nothing, not even its metadata, changed between them.
std::string VersionOf(const struct stat& status);
bool SameVersion(const struct stat& a, const struct stat& b);
// File times tick coarsely. Until this time has passed, a further change may leave them as they
// are.
std::chrono::nanoseconds TimeToSettle(const struct stat& status);

[[noreturn]] void FailChanged();

// A regular file or a block device, read with pread: a mapped file that shrinks would kill us.
class FileSource final : public Source {
 public:
  enum class Guard {
    kContent,  // A new size or modification time makes the source stale.
    kNone,     // For our own files, which carry checksums.
  };

  explicit FileSource(Fd fd, Guard guard = Guard::kContent);

  uint64_t size() const override { return size_; }
  std::string identity() const override;
  const FileSource* local_file() const override { return this; }
  const struct stat& status() const { return status_; }
  int fd() const { return fd_.get(); }
  void CheckUnchanged() const override;

 private:
  void Fill(uint64_t offset, MutableBytes out) const override;

  Fd fd_;
  Guard guard_;
  struct stat status_;
  uint64_t size_;
  bool settled_;
};

}  // namespace lz4sfs
