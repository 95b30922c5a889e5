#include "codec/io/tree_move.h"

#include <fcntl.h>
#include <unistd.h>

#include <list>

#include "codec/io/output_file.h"

namespace lz4sfs {
namespace {

Fd OpenFolder(const EntryAt& entry) {
  return OpenAt(entry.folder, entry.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
}

std::optional<struct stat> LookAt(const EntryAt& entry) {
  struct stat status{};
  if (fstatat(entry.folder, entry.name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0) return status;
  if (errno != ENOENT) FailErrno();
  return std::nullopt;
}

// While it lives, the owner may change a folder, and move it, which rewrites its "..".
class Unlocked {
 public:
  explicit Unlocked(const EntryAt& entry) {
    const std::optional<struct stat> status = LookAt(entry);
    if (!status || !S_ISDIR(status->st_mode) || (status->st_mode & 0700) == 0700 ||
        fchmodat(entry.folder, entry.name.c_str(), status->st_mode | 0700, AT_SYMLINK_NOFOLLOW) !=
            0) {
      return;
    }
    owner_bits_ = status->st_mode & 0700;
    folder_ = OpenFolder(entry);
  }
  ~Unlocked() {
    if (struct stat now{}; folder_ && fstat(folder_.get(), &now) == 0) {
      fchmod(folder_.get(), (now.st_mode & 07077) | owner_bits_);
    }
  }
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;

 private:
  Fd folder_;
  mode_t owner_bits_ = 0;
};

void Rename(const EntryAt& from, const EntryAt& to) {
  if (!RenameNoReplace(from.folder, from.name.c_str(), to.folder, to.name.c_str())) FailErrno();
}

void Exchange(const EntryAt& ours, const EntryAt& theirs) {
  if (renameat2(ours.folder, ours.name.c_str(), theirs.folder, theirs.name.c_str(),
                RENAME_EXCHANGE) == 0)
    return;
  if (errno != EINVAL && errno != ENOSYS) FailErrno();
  const EntryAt aside{ours.folder, ".lz4sfs-aside.partial"};
  Rename(theirs, aside);
  try {
    Rename(ours, theirs);
  } catch (const Error&) {
    Rename(aside, theirs);
    throw;
  }
  Rename(aside, ours);
}

// What has been done to one entry.
struct Step {
  enum class Kind { kNothing, kAdded, kExchanged, kMerged };

  std::string name;
  Kind kind = Kind::kNothing;
  mode_t old_mode = 0;  // These three are for a merge.
  timespec old_time{};
  std::list<Step> below;
};

class Move {
 public:
  Move(bool force, const NeededFiles& needed) : force_(force), needed_(needed) {}

  void Do(const EntryAt& from, const EntryAt& to, Step& step) {
    const std::optional<struct stat> fresh = LookAt(from);
    const std::optional<struct stat> old = LookAt(to);
    const Unlocked unlocked_from(from);
    const Unlocked unlocked_to(to);
    if (!fresh || !old) {
      Rename(from, to);
      step.kind = Step::Kind::kAdded;
    } else if (S_ISDIR(fresh->st_mode) && S_ISDIR(old->st_mode)) {
      const Fd ours = OpenFolder(from);
      const Fd theirs = OpenFolder(to);
      step = {step.name, Step::Kind::kMerged, old->st_mode, old->st_mtim, {}};
      Merge(ours, theirs, step);
    } else {
      if (!force_) FailExists();
      needed_.Spare(*old);
      if (S_ISDIR(old->st_mode) && !ListFolder(OpenFolder(to).get()).empty()) {
        Fail(ErrorKind::kIo, "a folder with entries is there, and is never removed");
      }
      Exchange(from, to);
      step.kind = Step::Kind::kExchanged;
    }
  }

  // Goes on past what cannot be undone, and returns false if there was any.
  static bool Undo(const EntryAt& from, const EntryAt& to, const Step& step) try {
    const Unlocked unlocked_from(from);
    const Unlocked unlocked_to(to);
    if (step.kind == Step::Kind::kAdded) Rename(to, from);
    if (step.kind == Step::Kind::kExchanged) Exchange(from, to);
    if (step.kind != Step::Kind::kMerged) return true;
    const Fd ours = OpenFolder(from);
    const Fd theirs = OpenFolder(to);
    bool whole = true;
    for (const Step& each : step.below)
      whole &= Undo({ours.get(), each.name}, {theirs.get(), each.name}, each);
    const std::array<timespec, 2> times = {timespec{0, UTIME_OMIT}, step.old_time};
    fchmod(theirs.get(), step.old_mode & 07777);
    futimens(theirs.get(), times.data());
    return whole;
  } catch (const Error&) {
    return false;
  }

  const std::string& path() const { return path_; }

 private:
  void Merge(const Fd& ours, const Fd& theirs, Step& step) {
    // A folder that everybody shares, such as /tmp, is not ours to close.
    if ((step.old_mode & S_ISVTX) == 0) {
      Access model = Access::Of(ours.get());
      // The same ACL, from an earlier version of the tree, changes nothing.
      if (model.xattrs.contains(kAccessAcl) && Access::Of(theirs.get()).xattrs == model.xattrs)
        model.xattrs.clear();
      NarrowAccess(model, theirs.get());
    }
    const size_t path_size = path_.size();
    for (FolderEntry& entry : ListFolder(ours.get())) {
      (path_ += path_.empty() ? "" : "/") += entry.name;
      Step& next = step.below.emplace_back(Step{std::move(entry.name)});
      Do({ours.get(), next.name}, {theirs.get(), next.name}, next);
      path_.resize(path_size);
    }
  }

  bool force_;
  const NeededFiles& needed_;
  std::string path_;  // Of the entry that is being moved.
};

}  // namespace

void MoveTree(const EntryAt& from, const EntryAt& to, bool force, const NeededFiles& needed) {
  Move move(force, needed);
  Step done;
  try {
    move.Do(from, to, done);
  } catch (const std::exception&) {
    const Error error = CurrentError();
    const bool undone = Move::Undo(from, to, done);
    Fail(error.kind(), "cannot put '{}' in place: {}; {}",
         move.path().empty() ? to.name : move.path(),
         error.system_error() == EXDEV ? "another filesystem is mounted there" : error.what(),
         undone ? "nothing has changed" : "some other entries have been replaced");
  }
}

// It holds one descriptor at a time, however deep the tree is.
void RemoveTree(const EntryAt& top) {
  Fd folder = Duplicate(top.folder);
  // What is left to remove at each depth. Above the deepest, the last name is the folder entered.
  std::vector<std::vector<FolderEntry>> left = {{{top.name, 0, 0}}};
  while (!left.front().empty()) {
    if (left.back().empty()) {
      left.pop_back();
      folder = left.size() == 1 ? Duplicate(top.folder) : OpenFolder({folder.get(), ".."});
      if (unlinkat(folder.get(), left.back().back().name.c_str(), AT_REMOVEDIR) != 0) FailErrno();
      left.back().pop_back();
    } else if (const EntryAt next{folder.get(), left.back().back().name};
               unlinkat(next.folder, next.name.c_str(), 0) == 0 || errno == ENOENT) {
      left.back().pop_back();
    } else {
      fchmodat(next.folder, next.name.c_str(), 0700, 0);
      folder = OpenFolder(next);
      left.push_back(ListFolder(folder.get()));
    }
  }
}

}  // namespace lz4sfs
