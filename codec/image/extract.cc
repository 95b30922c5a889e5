#include "codec/image/extract.h"

#include <fcntl.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <mutex>
#include <system_error>
#include <unordered_map>

#include "codec/base/cancel.h"
#include "codec/base/thread_pool.h"
#include "codec/image/folder_cursor.h"
#include "codec/image/selection.h"
#include "codec/io/output_folder.h"

namespace lz4sfs::image {
namespace {

// Threads take files in runs, so that they seldom meet in one folder or one window.
constexpr size_t kRunLength = 64;

struct Item {
  Place place;
  InodeNumber number;
  uint64_t content_offset = 0;
};

class Extraction {
 public:
  Extraction(const Image& image, const Source& content, const ExtractOptions& options)
      : image_(image), content_(content), options_(options) {}

  void Run(const std::string& path) {
    const Selection selection(image_, options_.paths);
    const std::string action = fmt::format("cannot write '{}'", path);
    OutputFolder out =
        InContext(action, [&] { return OutputFolder(path, options_.force, options_.needed); });
    FolderCursor cursor(out.fd(), folders_);
    MakeFolders(selection, cursor);
    MakeFiles(out.fd());
    FolderCursor second(out.fd(), folders_);
    for (const Item& link : links_) Named(link, [&] { Link(second, cursor, link); });
    // A folder's mode may forbid more entries, and each new one changes its time.
    for (size_t i = folders_.size(); i-- != 0;) {
      const Item item{folders_[i], folder_inodes_[i]};
      Named(item, [&] {
        const int parent = cursor.Open(item.place.folder);
        Restore(OpenAt(parent, item.place.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW).get(), item,
                false);
      });
    }
    InContext(action, [&] { out.Commit(); });
  }

 private:
  std::string PathOf(const Item& item) const {
    std::vector<std::string_view> names = {item.place.name};
    for (uint32_t at = item.place.folder; at != 0; at = folders_[at].folder)
      names.push_back(folders_[at].name);
    std::string path(names.back());
    for (names.pop_back(); !names.empty(); names.pop_back()) (path += '/') += names.back();
    return path;
  }

  template <typename Work>
  void Named(const Item& item, Work work) const {
    try {
      work();
    } catch (const std::exception&) {
      throw CurrentErrorIn(fmt::format("'{}'", PathOf(item)));
    }
  }

  // Also plans the rest.
  void MakeFolders(const Selection& selection, FolderCursor& cursor) {
    // The folders above the entry: the size of each one's path with its slash, and its number.
    std::vector<std::pair<size_t, uint32_t>> above = {{0, 0}};
    std::vector<bool> seen(image_.inode_count());
    selection.Walk([&](const std::string& path, InodeNumber number, const Inode& inode) {
      const size_t start = path.rfind('/') + 1;
      while (above.back().first != start) above.pop_back();
      Item item{{above.back().second, static_cast<uint32_t>(above.size()), path.substr(start)},
                number};
      Named(item, [&] {
        if (S_ISDIR(inode.mode)) {
          if (mkdirat(cursor.Open(item.place.folder), item.place.name.c_str(), 0700) != 0)
            FailErrno();
          above.emplace_back(path.size() + 1, folders_.size());
          folders_.push_back(item.place);
          folder_inodes_.push_back(number);
        } else if (seen[number]) {
          links_.push_back(item);
          first_places_[number] = {};
        } else {
          const auto first = S_ISREG(inode.mode) ? image_.ExtentsIn(inode, {0, inode.size}, 1)
                                                 : std::vector<Extent>();
          files_.push_back({item.place, number, first.empty() ? 0 : first[0].content_offset});
          seen[number] = true;
        }
      });
    });
    for (const Item& file : files_) {
      if (const auto first = first_places_.find(file.number); first != first_places_.end())
        first->second = file.place;
    }
  }

  void MakeFiles(int top) {
    // Files without data stay in the order of the walk, which keeps the cursors' ways short.
    std::ranges::sort(files_, {}, [](const Item& file) {
      return std::pair(file.content_offset, file.place.folder);
    });
    std::atomic<size_t> next = 0;
    RunOnThreads(options_.threads, [&] {
      FolderCursor cursor(top, folders_);
      Buffer buffer(512 * kKiB);
      for (size_t first = 0; (first = next.fetch_add(kRunLength)) < files_.size();) {
        for (size_t i = first; i < std::min(first + kRunLength, files_.size()); ++i) {
          ThrowIfCancelled();
          Named(files_[i], [&] { Create(cursor.Open(files_[i].place.folder), files_[i], buffer); });
        }
      }
    });
  }

  void Create(int folder, const Item& item, Buffer& buffer) {
    const Inode inode = image_.GetInode(item.number);
    const char* name = item.place.name.c_str();
    if (S_ISREG(inode.mode)) {
      const Fd file = OpenAt(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW, 0600);
      try {
        WriteData(inode, file.get(), buffer);
      } catch (const Error& error) {
        if (error.kind() != ErrorKind::kDamaged || !options_.on_damage) throw;
        unlinkat(folder, name, 0);
        const std::scoped_lock lock(mutex_);
        options_.on_damage(PathOf(item), error);
        return;
      }
      Restore(file.get(), item, false);
      return;
    }
    const bool device = S_ISCHR(inode.mode) || S_ISBLK(inode.mode);
    if (S_ISLNK(inode.mode)
            ? symlinkat(image_.LinkTarget(inode).c_str(), folder, name) == 0
            : mknodat(folder, name, (inode.mode & S_IFMT) | 0600,
                      device ? makedev(inode.data >> 32, inode.data & UINT32_MAX) : 0) == 0) {
      Restore(OpenAt(folder, name, O_PATH | O_NOFOLLOW).get(), item, true);
    } else if (device && (errno == EPERM || errno == EINVAL)) {
      Warn(item,
           errno == EPERM ? "this device" : "this device, whose number is past the limit of Linux");
    } else {
      FailErrno();
    }
  }

  void WriteData(const Inode& inode, int fd, Buffer& buffer) {
    for (const Extent& extent : image_.ExtentsIn(inode, {0, inode.size})) {
      for (uint64_t done = 0; done < extent.size; done += buffer.size()) {
        const MutableBytes piece = buffer.span().first(std::min(buffer.size(), extent.size - done));
        content_.ReadAt(extent.content_offset + done, piece);
        WriteFullyAt(fd, extent.file_offset + done, piece);
        const std::scoped_lock lock(mutex_);
        if (options_.on_data) options_.on_data(piece.size());
      }
    }
    if ((inode.flags & Inode::kSparse) != 0 && ftruncate(fd, static_cast<off_t>(inode.size)) != 0) {
      FailErrno();
    }
  }

  void Link(FolderCursor& from, FolderCursor& to, const Item& link) {
    const Place& first = first_places_.at(link.number);
    if (linkat(from.Open(first.folder), first.name.c_str(), to.Open(link.place.folder),
               link.place.name.c_str(), 0) == 0)
      return;
    if (errno != ENOENT) FailErrno();
    Warn(link, "this hard link to a file that was left out");
  }

  mode_t ModeOf(const Inode& inode) const {
    if ((inode.flags & Inode::kModeImplied) == 0) return inode.mode;
    return ((inode.mode & S_IWUSR) != 0 ? inode.mode | 0222 : inode.mode) & ~options_.umask;
  }

  // The owner comes first, since changing it clears set-id bits and capabilities.
  void Restore(int fd, const Item& item, bool opened_as_path) {
    const Inode inode = image_.GetInode(item.number);
    const std::string path = DescriptorPath(fd);
    const bool has_owner = (image_.header().flags & TreeHeader::kNoOwners) == 0;
    const bool owned = has_owner && fchownat(fd, "", inode.uid, inode.gid, AT_EMPTY_PATH) == 0;
    const auto overlay = geteuid() == 0 ? OverlayNamespace::kTrusted : OverlayNamespace::kUser;
    // An ACL can take away the right to set the others, and "system." sorts before "user.".
    const Xattrs xattrs = image_.GetXattrs(inode, overlay);
    // A set-id bit under another owner would grant what the original never did.
    mode_t kept_bits = owned || S_ISDIR(inode.mode) ? 07777 : 01777;
    for (auto it = xattrs.rbegin(); it != xattrs.rend(); ++it) {
      const auto& [name, value] = *it;
      if ((opened_as_path ? setxattr(path.c_str(), name.c_str(), value.data(), value.size(), 0)
                          : fsetxattr(fd, name.c_str(), value.data(), value.size(), 0)) != 0) {
        Warn(item, fmt::format("the attribute '{}'", name));
        // Without its ACL, the group's bits and the others' may let in whom it has shut out.
        if (name == kAccessAcl) kept_bits &= ~077;
      }
    }
    const mode_t mode = ModeOf(inode) & kept_bits;
    if (!S_ISLNK(inode.mode) &&
        (opened_as_path ? chmod(path.c_str(), mode) : fchmod(fd, mode)) != 0) {
      Warn(item, "the mode");
    }
    const timespec time{inode.mtime_seconds, inode.mtime_nanoseconds};
    const std::array<timespec, 2> times = {time, time};
    if ((opened_as_path ? utimensat(AT_FDCWD, path.c_str(), times.data(), 0)
                        : futimens(fd, times.data())) != 0) {
      Warn(item, "the time");
    }
  }

  void Warn(const Item& item, std::string_view what) {
    const int code = errno;
    if (code == ENOSPC || code == EDQUOT || code == EIO) FailErrno(what);
    const std::scoped_lock lock(mutex_);
    if (!options_.on_warning) return;
    options_.on_warning(fmt::format("'{}': cannot restore {}: {}", PathOf(item), what,
                                    std::generic_category().message(code)));
  }

  const Image& image_;
  const Source& content_;
  const ExtractOptions& options_;
  std::vector<Place> folders_ = {{0, 0, "."}};
  std::vector<InodeNumber> folder_inodes_ = {kRoot};
  std::vector<Item> files_;
  std::vector<Item> links_;
  std::unordered_map<InodeNumber, Place> first_places_;  // Of the files that have more names.
  std::mutex mutex_;
};

}  // namespace

void Extract(const Image& image, const Source& content, const std::string& path,
             const ExtractOptions& options) {
  Extraction(image, content, options).Run(path);
}

}  // namespace lz4sfs::image
