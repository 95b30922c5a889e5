#include "codec/image/pack_folder.h"

#include <dirent.h>
#include <fcntl.h>

#include <unistd.h>
#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/image/first_names.h"
#include "codec/io/file.h"
#include "codec/io/spool.h"

namespace lz4sfs::image {
namespace {

class FolderWalk {
 public:
  FolderWalk(const OwnOutput& output, bool dereference, ImagePacker& packer)
      : output_(output), dereference_(dereference), packer_(packer) {}

  void Run(const std::string& top) {
    Fd root = OpenPath(top, O_RDONLY | O_DIRECTORY);
    packer_.Add(Describe(root.get(), StatOf(root.get()), "", false));
    std::vector<FolderEntry> entries = ListFolder(root.get());
    Enter(std::move(root), kRoot, std::move(entries));
    while (!levels_.empty()) {
      Level& level = levels_.back();
      if (level.next == level.entries.size()) {
        levels_.pop_back();
        continue;
      }
      const FolderEntry entry = std::move(level.entries[level.next++]);
      path_.resize(level.prefix_size);
      path_ += entry.name;
      if (packer_.Excludes(path_, IsFolder(level.folder.get(), entry))) continue;
      packer_.TryEntry(level.node, path_, [&] { Visit(level.folder.get(), level.node, entry); });
    }
  }

 private:
  struct Level {
    Fd folder;
    TreeBuilder::NodeId node;
    size_t prefix_size;
    std::vector<FolderEntry> entries;
    size_t next = 0;
  };

  bool IsFolder(int folder, const FolderEntry& entry) const {
    if (entry.type != DT_UNKNOWN && (entry.type != DT_LNK || !dereference_))
      return entry.type == DT_DIR;
    struct stat status{};
    fstatat(folder, entry.name.c_str(), &status, dereference_ ? 0 : AT_SYMLINK_NOFOLLOW);
    return S_ISDIR(status.st_mode);
  }

  void Enter(Fd folder, TreeBuilder::NodeId node, std::vector<FolderEntry> entries) {
    if (!path_.empty()) path_ += '/';
    levels_.push_back({std::move(folder), node, path_.size(), std::move(entries)});
  }

  void Visit(int folder, TreeBuilder::NodeId folder_node, const FolderEntry& entry) {
    CheckDepth(levels_.size());
    // Opening a device or a FIFO has effects of its own.
    struct stat status{};
    status.st_mode = DTTOIF(entry.type);
    const int follow = dereference_ ? 0 : O_NOFOLLOW;
    if (dereference_ && entry.type == DT_LNK) {
      status = InContext("cannot follow this link",
                         [&] { return StatOf(OpenAt(folder, entry.name, O_PATH).get()); });
    } else if (entry.type == DT_UNKNOWN) {
      status = StatOf(OpenAt(folder, entry.name, O_PATH | follow).get());
    }
    const mode_t type = status.st_mode & S_IFMT;
    const bool as_path = type != S_IFREG && type != S_IFDIR;
    Fd fd = OpenAt(folder, entry.name, follow | (as_path ? O_PATH : O_RDONLY | O_NONBLOCK));
    status = StatOf(fd.get());
    if (as_path && (S_ISREG(status.st_mode) || S_ISDIR(status.st_mode))) FailChanged();
    if (SameFile(status, output_.file)) return;
    if (dereference_ && S_ISDIR(status.st_mode) &&
        std::ranges::any_of(levels_, [&](const Level& above) {
          return SameFile(StatOf(above.folder.get()), status);
        }))
      Fail(ErrorKind::kIo,
           "it leads to a folder above it, and so has no end: leave it out with --exclude");
    if (entry.name == output_.name && SameFile(StatOf(folder), output_.folder)) {
      ByteVector head(lz4s::v2::kMarker.size());
      head.resize(as_path ? 0 : ReadFully(fd.get(), head));
      if (head.empty() || AsText(head) == lz4s::v2::kMarker) return;
      Fail(ErrorKind::kUsage, "it belongs in the image, and the output would replace it");
    }
    Member member = Describe(fd.get(), status, path_, as_path);
    member.folder = folder_node;
    if (S_ISDIR(status.st_mode)) {
      std::vector<FolderEntry> entries = ListFolder(fd.get());
      packer_.Add(member);
      Enter(std::move(fd), packer_.tree().ChildOf(folder_node, entry.name), std::move(entries));
      return;
    }
    first_names_.Link(status, member);
    if (MisstatesSize(fd.get(), status)) {
      AddUnsized(fd.get(), std::move(member));
    } else if (const auto node = packer_.Add(member)) {
      packer_.Store(
          *node, member.DataSize(), [&](Sink& out) { ReadData(fd.get(), status, member, out); },
          ImagePacker::Calls::kRepeatable);
    } else if (S_ISREG(status.st_mode)) {
      RequireSame(fd.get(), status);
    }
    first_names_.Note(status, path_);
  }

  static void RequireSame(int fd, const struct stat& status) {
    if (!SameVersion(StatOf(fd), status)) FailChanged();
  }

  void AddUnsized(int fd, Member member) {
    Spool spool;
    FunctionSink bounded([&](Bytes bytes) {
      spool.Write(bytes);
      if (spool.size() > limits::kUnsizedFileSize) {
        Fail(ErrorKind::kLimit, "it states no size, and is over the limit of {} for such files",
             HumanSize(limits::kUnsizedFileSize));
      }
    });
    lseek(fd, 0, SEEK_SET);
    Drain(fd, bounded);
    member.size = spool.size();
    member.data.assign(member.size != 0 ? 1 : 0, {0, member.size});
    if (const auto node = packer_.Add(member)) {
      packer_.Store(
          *node, member.size, [&](Sink& out) { Copy(spool, {0, spool.size()}, out); },
          ImagePacker::Calls::kRepeatable);
    }
  }

  static Member Describe(int fd, const struct stat& status, const std::string& path, bool as_path) {
    Member member = MemberOf(status, path);
    member.xattrs = ReadXattrs(fd, as_path);
    if (S_ISLNK(status.st_mode)) member.link_target = ReadLinkAt(fd, "");
    if (S_ISREG(status.st_mode)) member.data = DataRanges(fd, member.size);
    return member;
  }

  void ReadData(int fd, const struct stat& status, const Member& member, Sink& out) {
    for (const Range& range : member.data) {
      for (uint64_t at = range.offset; at < range.end(); at += buffer_.size()) {
        const MutableBytes piece = buffer_.span().first(std::min(buffer_.size(), range.end() - at));
        if (ReadFullyAt(fd, at, piece) != piece.size()) FailChanged();
        RequireSame(fd, status);
        out.Write(piece);
      }
    }
  }

  const OwnOutput& output_;
  bool dereference_;
  ImagePacker& packer_;
  std::vector<Level> levels_;
  std::string path_;  // Of the entry at hand.
  FirstNames first_names_;
  Buffer buffer_{256 * kKiB};
};

}  // namespace

Member MemberOf(const struct stat& status, const std::string& path) {
  return {.path = path,
          .mode = status.st_mode,
          .uid = status.st_uid,
          .gid = status.st_gid,
          .mtime = status.st_mtim,
          .size = S_ISREG(status.st_mode) ? static_cast<uint64_t>(status.st_size) : 0,
          .device = status.st_rdev};
}

void PackFolder(const std::string& folder, const OwnOutput& output, bool dereference,
                ImagePacker& packer) {
  FolderWalk(output, dereference, packer).Run(folder);
}

}  // namespace lz4sfs::image
