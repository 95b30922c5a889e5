#include "codec/io/output_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include <sys/xattr.h>
#include "codec/base/hash.h"
#include "codec/io/output_file.h"
#include "codec/io/tree_move.h"
#include "codec/io/xattrs.h"

namespace lz4sfs {
namespace {

constexpr const char* kTreeName = "tree";
constexpr std::string_view kStagingInside = ".lz4sfs.partial";
constexpr int kFolderFlags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW;

}  // namespace

OutputFolder::OutputFolder(const std::string& path, bool force, NeededFiles needed)
    : force_(force), needed_(std::move(needed)) {
  std::filesystem::path target(path);
  if (!target.has_filename()) target = target.parent_path();
  struct stat status{};
  if (stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode)) {
    name_ = ".";
    parent_ = OpenPath(path, O_RDONLY | O_DIRECTORY);
    staging_name_ = kStagingInside;
    for (const FolderEntry& entry : ListFolder(parent_.get())) {
      if (!force && entry.name != kStagingInside) {
        throw Error(ErrorKind::kIo,
                    "it exists; -o names another folder, and --force overwrites the files in it "
                    "that have the same names",
                    EEXIST);
      }
    }
  } else {
    parent_ = OpenPath(target.has_parent_path() ? target.parent_path() : ".", O_PATH | O_DIRECTORY);
    name_ = target.filename();
    staging_name_ = fmt::format(".lz4sfs-{:016x}.partial", Checksum(AsBytes(name_)));
    if (lstat(target.c_str(), &status) == 0) {
      if (!force) FailExists();
      needed_.Spare(status);
    }
  }

  const bool made = mkdirat(parent_.get(), staging_name_.c_str(), 0700) == 0;
  if (!made && errno != EEXIST) FailErrno();
  Fd staging = OpenAt(parent_.get(), staging_name_, kFolderFlags);
  if ((flock(staging.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) ||
      (!made && StatOf(staging.get()).st_uid != geteuid())) {
    Fail(ErrorKind::kIo, "another command is writing it, in '{}'", staging_name_);
  }
  // What a default ACL would hand down, the tree does not have.
  fremovexattr(staging.get(), kDefaultAcl.data());
  RemoveTree({staging.get(), kTreeName});
  if (mkdirat(staging.get(), kTreeName, 0755) != 0) FailErrno();
  tree_ = OpenAt(staging.get(), kTreeName, kFolderFlags);
  staging_ = std::move(staging);
}

OutputFolder::~OutputFolder() { Clear(); }

void OutputFolder::Clear() noexcept {
  try {
    if (const Fd locked = std::exchange(staging_, {})) RemoveTree({parent_.get(), staging_name_});
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next run tries again.
  }
}

void OutputFolder::Commit() {
  if (syncfs(tree_.get()) != 0) FailErrno();
  MoveTree({staging_.get(), kTreeName}, {parent_.get(), name_}, force_, needed_);
  Clear();
  if (syncfs(tree_.get()) != 0) FailErrno();
}

}  // namespace lz4sfs
