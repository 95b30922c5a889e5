#include "codec/io/output_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <filesystem>
#include <random>
#include "codec/base/text.h"

namespace lz4sfs {
namespace {

// Writing back starts after each stretch of this size, so that the final sync has little to do.
constexpr uint64_t kWriteBackSize = 16 * kMiB;

std::string TemporaryName() {
  std::random_device random;
  return fmt::format(".lz4sfs-{:08x}{:08x}.partial", random(), random());
}

std::optional<int> NamedDescriptor(std::string_view path) {
  if (path == "-" || path == "/dev/stdout") return STDOUT_FILENO;
  if (path == "/dev/stderr") return STDERR_FILENO;
  for (const std::string_view folder : {"/dev/fd/", "/proc/self/fd/"}) {
    uint64_t number = 0;
    if (path.starts_with(folder) && ParseNumber(path.substr(folder.size()), number) &&
        number <= INT_MAX) {
      return static_cast<int>(number);
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<struct stat> LookAtOutput(const std::string& path) {
  struct stat status{};
  const std::optional<int> fd = NamedDescriptor(path);
  if ((fd ? fstat(*fd, &status) : stat(path.c_str(), &status)) != 0) return std::nullopt;
  return status;
}

void FailExists() { throw Error(ErrorKind::kIo, "it exists; --force overwrites it", EEXIST); }

bool RenameNoReplace(int from_folder, const char* from, int to_folder, const char* to) {
  if (renameat2(from_folder, from, to_folder, to, RENAME_NOREPLACE) == 0) return true;
  if (errno != EINVAL && errno != ENOSYS) return false;
  if (struct stat status{}; fstatat(to_folder, to, &status, AT_SYMLINK_NOFOLLOW) == 0) {
    errno = EEXIST;
    return false;
  }
  return renameat(from_folder, from, to_folder, to) == 0;
}

OutputFile::OutputFile(std::string path, Options options)
    : path_(std::move(path)), options_(std::move(options)) {
  try {
    Open();
  } catch (const std::exception&) {
    if (!temporary_name_.empty()) unlinkat(folder_.get(), temporary_name_.c_str(), 0);
    throw CurrentErrorIn(Action());
  }
}

OutputFile::~OutputFile() {
  if (!temporary_name_.empty()) unlinkat(folder_.get(), temporary_name_.c_str(), 0);
}

std::string OutputFile::Action() const {
  return path_ == "-" ? "cannot write to standard output" : fmt::format("cannot write '{}'", path_);
}

void OutputFile::Open() {
  const std::optional<struct stat> there = LookAtOutput(path_);
  if (there) options_.needed.Spare(*there);
  if (const std::optional<int> fd = NamedDescriptor(path_)) {
    file_ = Duplicate(*fd);
    fcntl(file_.get(), F_SETPIPE_SZ, static_cast<int>(kMiB));  // Fewer switches, if it is a pipe.
    return;
  }
  if (there && !S_ISREG(there->st_mode)) {
    if (S_ISBLK(there->st_mode) && !options_.force) FailExists();
    file_ = OpenPath(path_, O_WRONLY);
    return;
  }
  if (struct stat status{}; lstat(path_.c_str(), &status) == 0) {
    if (!options_.force) FailExists();
  } else if (errno != ENOENT) {
    FailErrno();
  }
  if (there && !(options_.original && SameFile(options_.original->status, *there))) {
    options_.ingredients.push_back(Access::Of(OpenPath(path_, O_PATH).get()));
  }
  Create();
  if (options_.original) lost_ = CopyAccess(*options_.original, file_.get());
  for (const Access& ingredient : options_.ingredients) NarrowAccess(ingredient, file_.get());
}

void OutputFile::Create() {
  const std::filesystem::path path(path_);
  name_ = path.filename();
  folder_ = OpenPath(path.has_parent_path() ? path.parent_path() : ".", O_PATH | O_DIRECTORY);
  file_ = Fd(
      openat(folder_.get(), ".", O_TMPFILE | O_RDWR | O_CLOEXEC, options_.original ? 0600 : 0666));
  // A nameless file can be given a name only through /proc.
  if (file_ && access(DescriptorPath(file_.get()).c_str(), F_OK) == 0) return;
  // Whoever opens this one before it gets its mode keeps that access.
  const bool shut =
      options_.original || std::ranges::any_of(options_.ingredients, [](const Access& each) {
        return (each.status.st_mode & S_IROTH) == 0;
      });
  const std::string name = TemporaryName();
  file_ = OpenAt(folder_.get(), name, O_RDWR | O_CREAT | O_EXCL, shut ? 0600 : 0666);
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

void OutputFile::Commit() {
  if (regular()) InContext(Action(), [this] { GiveName(); });
}

void OutputFile::GiveName() {
  if (const std::optional<Access>& original = options_.original) {
    const std::array<timespec, 2> times = {original->status.st_atim, original->status.st_mtim};
    futimens(file_.get(), times.data());
  }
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
    if (options_.force ? renameat(folder, from, folder, name_.c_str()) != 0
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
