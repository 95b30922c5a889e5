#include "codec/io/output_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <random>

namespace lz4sfs {
namespace {

// Writing back starts after each stretch of this size, so that the final sync has little to do.
constexpr uint64_t kWriteBackSize = 16 * kMiB;

std::string TemporaryName() {
  std::random_device random;
  return fmt::format(".lz4sfs-{:08x}{:08x}.partial", random(), random());
}

}  // namespace

void FailExists() { Fail(ErrorKind::kIo, "it exists; --force overwrites it"); }

bool RenameNoReplace(int from_folder, const char* from, int to_folder, const char* to) {
  if (renameat2(from_folder, from, to_folder, to, RENAME_NOREPLACE) == 0) return true;
  if (errno != EINVAL && errno != ENOSYS) return false;
  if (struct stat status{}; fstatat(to_folder, to, &status, AT_SYMLINK_NOFOLLOW) == 0) {
    errno = EEXIST;
    return false;
  }
  return renameat(from_folder, from, to_folder, to) == 0;
}

OutputFile::OutputFile(std::string path, bool force) : path_(std::move(path)), force_(force) {
  InContext(Action(), [this] { Open(); });
}

OutputFile::~OutputFile() {
  if (!temporary_name_.empty()) unlinkat(folder_.get(), temporary_name_.c_str(), 0);
}

std::string OutputFile::Action() const {
  return path_ == "-" ? "cannot write to standard output" : fmt::format("cannot write '{}'", path_);
}

void OutputFile::Open() {
  if (path_ == "-" || path_ == "/dev/stdout") {
    file_ = Duplicate(STDOUT_FILENO);
    fcntl(file_.get(), F_SETPIPE_SZ, static_cast<int>(kMiB));  // Fewer switches, if it is a pipe.
    return;
  }
  struct stat status{};
  if (stat(path_.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
    if (S_ISBLK(status.st_mode) && !force_) FailExists();
    file_ = OpenPath(path_, O_WRONLY);
    return;
  }
  if (lstat(path_.c_str(), &status) == 0) {
    if (!force_) FailExists();
  } else if (errno != ENOENT) {
    FailErrno();
  }
  const std::filesystem::path path(path_);
  name_ = path.filename();
  folder_ = OpenPath(path.has_parent_path() ? path.parent_path() : ".", O_PATH | O_DIRECTORY);
  file_ = Fd(openat(folder_.get(), ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0666));
  // A nameless file can be given a name only through /proc.
  if (file_ && access(DescriptorPath(file_.get()).c_str(), F_OK) == 0) return;
  const std::string name = TemporaryName();
  file_ = OpenAt(folder_.get(), name, O_RDWR | O_CREAT | O_EXCL, 0666);
  temporary_name_ = name;
}

void OutputFile::Write(Bytes bytes) {
  InContext(Action(), [&] { WriteFully(file_.get(), bytes); });
  const uint64_t stretch = RoundDown(size_, kWriteBackSize);
  size_ += bytes.size();
  if (regular() && size_ >= stretch + kWriteBackSize) {
    sync_file_range(file_.get(), static_cast<off_t>(stretch), kWriteBackSize,
                    SYNC_FILE_RANGE_WRITE);
  }
}

void OutputFile::WriteZeros(uint64_t count) {
  if (!regular()) {
    Sink::WriteZeros(count);
    return;
  }
  size_ += count;
  if (ftruncate(file_.get(), static_cast<off_t>(size_)) != 0 ||
      lseek(file_.get(), 0, SEEK_END) < 0) {
    FailErrno(Action());
  }
}

void OutputFile::Imitate(const struct stat& model) {
  if (!regular()) return;
  mode_t mode = model.st_mode & 0777;
  // Under another group, the group's bits would open the file to people who could not read it.
  if (fchown(file_.get(), model.st_uid, model.st_gid) != 0 &&
      fchown(file_.get(), static_cast<uid_t>(-1), model.st_gid) != 0) {
    mode &= 0707 | (mode & 07) << 3;
  }
  // Some filesystems keep neither, and the content is no worse for that.
  const std::array<timespec, 2> times = {model.st_atim, model.st_mtim};
  fchmod(file_.get(), mode);
  futimens(file_.get(), times.data());
}

void OutputFile::Commit() {
  if (regular()) InContext(Action(), [this] { GiveName(); });
}

void OutputFile::GiveName() {
  if (fsync(file_.get()) != 0) FailErrno();
  const int folder = folder_.get();
  const auto link_as = [&](const std::string& name) {
    return linkat(AT_FDCWD, DescriptorPath(file_.get()).c_str(), folder, name.c_str(),
                  AT_SYMLINK_FOLLOW) == 0;
  };
  if (temporary_name_.empty() && !link_as(name_)) {
    if (errno != EEXIST) FailErrno();
    temporary_name_ = TemporaryName();
    if (!link_as(temporary_name_)) FailErrno();
  }
  if (!temporary_name_.empty()) {
    const char* from = temporary_name_.c_str();
    if (force_ ? renameat(folder, from, folder, name_.c_str()) != 0
               : !RenameNoReplace(folder, from, folder, name_.c_str())) {
      if (errno == EEXIST) FailExists();
      FailErrno();
    }
    temporary_name_.clear();
  }
  // A folder that we may write but not read cannot be synced.
  const Fd readable(openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (readable && fsync(readable.get()) != 0 && errno != EINVAL) FailErrno();
}

}  // namespace lz4sfs
