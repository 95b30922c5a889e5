#include "codec/io/file.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>

#include "codec/base/counters.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs {
namespace {

Fd Owned(long fd) {
  if (fd < 0) FailErrno();
  return Fd(static_cast<int>(fd));
}

// Calls `transfer(done)` until `size` bytes are done or it returns 0.
template <typename Transfer>
size_t Repeat(size_t size, Transfer transfer) {
  size_t done = 0;
  while (done < size) {
    const ssize_t count = transfer(done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) FailErrno();
    if (count > 0) done += static_cast<size_t>(count);
  }
  return done;
}

}  // namespace

void FailChanged() { Fail(ErrorKind::kStale, "the file changed while it was in use"); }

Fd::~Fd() {
  if (fd_ >= 0) close(fd_);
}

Fd OpenAt(int folder, const std::string& path, int flags, mode_t mode) {
  return Owned(openat(folder, path.c_str(), flags | O_CLOEXEC, mode));
}

Fd OpenPath(const std::string& path, int flags, mode_t mode) {
  return OpenAt(AT_FDCWD, path, flags, mode);
}

Fd Duplicate(int fd) { return Owned(fcntl(fd, F_DUPFD_CLOEXEC, 3)); }

struct stat StatOf(int fd) {
  struct stat status{};
  if (fstat(fd, &status) != 0) FailErrno();
  return status;
}

size_t ReadFully(int fd, MutableBytes out) {
  return Repeat(out.size(), [&](size_t done) { return read(fd, &out[done], out.size() - done); });
}

size_t ReadFullyAt(int fd, uint64_t offset, MutableBytes out) {
  return Repeat(out.size(), [&](size_t done) {
    return pread(fd, &out[done], out.size() - done, static_cast<off_t>(offset + done));
  });
}

void WriteFully(int fd, Bytes bytes) {
  const size_t written = Repeat(
      bytes.size(), [&](size_t done) { return write(fd, &bytes[done], bytes.size() - done); });
  if (written != bytes.size()) Fail(ErrorKind::kIo, "the device takes no more bytes");
}

void WriteFullyAt(int fd, uint64_t offset, Bytes bytes) {
  const size_t written = Repeat(bytes.size(), [&](size_t done) {
    return pwrite(fd, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
  });
  if (written != bytes.size()) Fail(ErrorKind::kIo, "the device takes no more bytes");
}

std::string ReadLinkAt(int folder, const std::string& name) {
  std::string target(limits::kLinkSize + 1, '\0');
  const ssize_t size = readlinkat(folder, name.c_str(), target.data(), target.size());
  if (size < 0) FailErrno();
  target.resize(static_cast<size_t>(size));
  return target;
}

std::vector<FolderEntry> ListFolder(int folder) {
  const Fd fd = OpenAt(folder, ".", O_RDONLY | O_DIRECTORY);
  std::vector<FolderEntry> entries;
  Buffer buffer(64 * kKiB);
  while (const ssize_t size = getdents64(fd.get(), buffer.data(), buffer.size())) {
    if (size < 0) FailErrno();
    for (ssize_t at = 0; at < size;) {
      const auto* entry = reinterpret_cast<const dirent64*>(buffer.data() + at);
      const std::string_view name = entry->d_name;
      if (name != "." && name != "..") {
        entries.push_back({std::string(name), entry->d_ino, entry->d_type});
      }
      at += entry->d_reclen;
    }
  }
  std::ranges::sort(entries, {}, &FolderEntry::name);
  return entries;
}

ByteVector ReadSmallFile(const std::string& path, size_t limit) {
  return InContext(fmt::format("cannot read '{}'", path), [&] {
    const Fd fd = OpenPath(path, O_RDONLY);
    ByteVector bytes;
    Buffer piece(64 * kKiB);
    while (const size_t count = ReadFully(fd.get(), piece.span())) {
      AppendBytes(bytes, piece.span().first(count));
      if (bytes.size() > limit) Fail(ErrorKind::kLimit, "over the limit of {}", HumanSize(limit));
    }
    return bytes;
  });
}

std::string AbsolutePath(const std::string& path) {
  if (path.empty() || path.starts_with('/')) return path;
  const std::unique_ptr<char, decltype(&free)> folder(getcwd(nullptr, 0), free);
  return folder != nullptr ? fmt::format("{}/{}", folder.get(), path) : path;
}

std::string DescriptorPath(int fd) { return fmt::format("/proc/self/fd/{}", fd); }

bool MisstatesSize(int fd, const struct stat& status) {
  if (!S_ISREG(status.st_mode) || status.st_blocks != 0) return false;
  std::array<uint8_t, 2> around_end{};
  const off_t last = std::max<off_t>(status.st_size - 1, 0);
  return pread(fd, around_end.data(), around_end.size(), last) != status.st_size - last;
}

std::vector<Range> DataRanges(int fd, uint64_t size) {
  std::vector<Range> ranges;
  for (uint64_t at = 0; at < size;) {
    const off_t begin = lseek(fd, static_cast<off_t>(at), SEEK_DATA);
    if (begin < 0 && errno == ENXIO) break;
    const off_t end = begin < 0 ? -1 : lseek(fd, begin, SEEK_HOLE);
    if (end <= begin) return {{0, size}};  // The filesystem cannot tell.
    at = std::min(static_cast<uint64_t>(end), size);
    const auto offset = static_cast<uint64_t>(begin);
    if (offset < at) ranges.push_back({offset, at - offset});
  }
  return ranges;
}

std::string VersionOf(const struct stat& status) {
  return fmt::format("{:x}-{:x}-{:x}-{:x}.{:x}-{:x}.{:x}", status.st_dev, status.st_ino,
                     status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec,
                     status.st_ctim.tv_sec, status.st_ctim.tv_nsec);
}

bool SameFile(const struct stat& a, const struct stat& b) {
  return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

bool SameTime(const timespec& a, const timespec& b) {
  return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

bool SameVersion(const struct stat& a, const struct stat& b) {
  return SameFile(a, b) && a.st_size == b.st_size && SameTime(a.st_mtim, b.st_mtim) &&
         SameTime(a.st_ctim, b.st_ctim);
}

std::chrono::nanoseconds TimeToSettle(const struct stat& status) {
  using std::chrono::nanoseconds, std::chrono::seconds;
  // Some filesystems keep no time of change, and some count it finer than that of modification.
  const auto left = [](const timespec& time, bool coarse) {
    const nanoseconds tick = coarse ? seconds(2) : nanoseconds(20'000'000);
    const seconds whole(std::clamp<time_t>(time.tv_sec, 0, time_t{1} << 32));
    const nanoseconds age =
        std::chrono::system_clock::now().time_since_epoch() - whole - nanoseconds(time.tv_nsec);
    // A time far in the future is from another clock, and ours cannot write it again soon.
    return age > tick || age < -tick ? nanoseconds(0) : tick - age;
  };
  return std::max(left(status.st_ctim, status.st_ctim.tv_nsec == 0),
                  left(status.st_mtim, status.st_mtim.tv_nsec == 0));
}

FileSource::FileSource(Fd fd, Guard guard)
    : fd_(std::move(fd)),
      guard_(guard),
      status_(StatOf(fd_.get())),
      size_(static_cast<uint64_t>(status_.st_size)) {
  if (S_ISBLK(status_.st_mode)) {
    size_ = static_cast<uint64_t>(std::max<off_t>(lseek(fd_.get(), 0, SEEK_END), 0));
  } else if (S_ISDIR(status_.st_mode)) {
    throw Error(ErrorKind::kIo, "it is a folder", EISDIR);
  } else if (!S_ISREG(status_.st_mode)) {
    Fail(ErrorKind::kIo, "not a regular file");
  }
  settled_ = TimeToSettle(status_).count() == 0;
}

std::string FileSource::identity() const {
  const bool named = S_ISREG(status_.st_mode) && status_.st_nlink != 0;
  return named && settled_ ? VersionOf(status_) : "";
}

void FileSource::Fill(uint64_t offset, MutableBytes out) const {
  if (ReadFullyAt(fd_.get(), offset, out) != out.size()) FailChanged();
  counters.stored_bytes.Add(out.size());
}

void FileSource::CheckUnchanged() const {
  if (guard_ == Guard::kNone) return;
  const struct stat now = StatOf(fd_.get());
  if (now.st_size != status_.st_size || !SameTime(now.st_mtim, status_.st_mtim)) FailChanged();
}

}  // namespace lz4sfs
