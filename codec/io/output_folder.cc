#include "codec/io/output_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "codec/base/hash.h"
#include "codec/io/output_file.h"

namespace lz4sfs {
namespace {

constexpr const char* kTreeName = "tree";
constexpr std::string_view kStagingInside = ".lz4sfs.partial";
constexpr int kFolderFlags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW;

bool LookAt(int folder, const std::string& name, struct stat& status) {
  return fstatat(folder, name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0;
}

void RemoveTree(int folder, const std::string& name) {
  if (unlinkat(folder, name.c_str(), 0) == 0 || errno == ENOENT) return;
  fchmodat(folder, name.c_str(), 0700, 0);
  {
    const Fd below = OpenAt(folder, name, kFolderFlags);
    for (const FolderEntry& entry : ListFolder(below.get())) RemoveTree(below.get(), entry.name);
  }
  if (unlinkat(folder, name.c_str(), AT_REMOVEDIR) != 0) FailErrno();
}

void MoveEntries(int from, int to, bool force) {
  for (const FolderEntry& entry : ListFolder(from)) {
    const char* name = entry.name.c_str();
    struct stat fresh{};
    struct stat old{};
    if (!LookAt(from, entry.name, fresh)) FailErrno(entry.name);
    // Moving a folder rewrites its "..", which its own mode may forbid.
    const bool locked = S_ISDIR(fresh.st_mode) && (fresh.st_mode & 0700) != 0700;
    if (locked) fchmodat(from, name, fresh.st_mode | 0700, 0);
    const bool replace = force && LookAt(to, entry.name, old);
    if (replace && S_ISDIR(old.st_mode) && S_ISDIR(fresh.st_mode)) {
      MoveEntries(OpenAt(from, name, kFolderFlags).get(), OpenAt(to, name, kFolderFlags).get(),
                  true);
      continue;
    }
    // A rename replaces only like with like. A folder with entries is never removed.
    if (replace && S_ISDIR(old.st_mode) != S_ISDIR(fresh.st_mode)) {
      unlinkat(to, name, S_ISDIR(old.st_mode) ? AT_REMOVEDIR : 0);
    }
    if (replace ? renameat(from, name, to, name) != 0 : !RenameNoReplace(from, name, to, name)) {
      FailErrno(fmt::format("cannot put '{}' in place", entry.name));
    }
    if (locked) fchmodat(to, name, fresh.st_mode & 07777, 0);
  }
}

}  // namespace

OutputFolder::OutputFolder(const std::string& path, bool force) : force_(force) {
  std::filesystem::path target(path);
  if (!target.has_filename()) target = target.parent_path();
  struct stat status{};
  merging_ = stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode);
  if (merging_) {
    parent_ = OpenPath(path, O_RDONLY | O_DIRECTORY);
    staging_name_ = kStagingInside;
    for (const FolderEntry& entry : ListFolder(parent_.get())) {
      if (!force && entry.name != kStagingInside) FailExists();
    }
  } else {
    parent_ = OpenPath(target.has_parent_path() ? target.parent_path() : ".", O_PATH | O_DIRECTORY);
    name_ = target.filename();
    staging_name_ = fmt::format(".lz4sfs-{:016x}.partial", Checksum(AsBytes(name_)));
    if (!force && LookAt(parent_.get(), name_, status)) FailExists();
  }

  const bool made = mkdirat(parent_.get(), staging_name_.c_str(), 0700) == 0;
  if (!made && errno != EEXIST) FailErrno();
  Fd staging = OpenAt(parent_.get(), staging_name_, kFolderFlags);
  if ((flock(staging.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) ||
      (!made && StatOf(staging.get()).st_uid != geteuid())) {
    Fail(ErrorKind::kIo, "another command is writing it, in '{}'", staging_name_);
  }
  RemoveTree(staging.get(), kTreeName);
  if (mkdirat(staging.get(), kTreeName, 0755) != 0) FailErrno();
  tree_ = OpenAt(staging.get(), kTreeName, kFolderFlags);
  staging_ = std::move(staging);
}

OutputFolder::~OutputFolder() {
  try {
    if (staging_) RemoveTree(parent_.get(), staging_name_);
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the next run tries again.
  }
}

Fd OutputFolder::Commit() {
  if (syncfs(tree_.get()) != 0) FailErrno();
  if (merging_) {
    MoveEntries(tree_.get(), parent_.get(), force_);
  } else {
    if (force_) unlinkat(parent_.get(), name_.c_str(), 0);
    if (!RenameNoReplace(staging_.get(), kTreeName, parent_.get(), name_.c_str())) FailErrno();
  }
  RemoveTree(parent_.get(), staging_name_);
  staging_ = {};
  if (syncfs(tree_.get()) != 0) FailErrno();
  return merging_ ? Fd() : std::move(tree_);
}

}  // namespace lz4sfs
