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
#include "codec/io/output_folder.h"

namespace lz4sfs::image {
namespace {

// Threads take files in runs, so that they seldom meet in one folder or one window.
constexpr size_t kRunLength = 64;

struct Item {
  std::string path;
  InodeNumber number;
  uint64_t content_offset = 0;
};

// The folder that holds a path, opened without following any link, and the name in it.
struct Place {
  Place(int root, const std::string& path) {
    const size_t slash = path.rfind('/');
    folder = OpenBeneath(root, slash == std::string::npos ? "" : path.substr(0, slash),
                         O_PATH | O_DIRECTORY);
    name = path.substr(slash + 1);
  }

  Fd folder;
  std::string name;
};

class Extraction {
 public:
  Extraction(const Image& image, const Source& content, const ExtractOptions& options)
      : image_(image), content_(content), options_(options) {}

  void Run(const std::string& path) {
    OutputFolder out = InContext(fmt::format("cannot write '{}'", path),
                                 [&] { return OutputFolder(path, options_.force); });
    root_ = out.fd();
    image_.Walk(kRoot, [this](const std::string& below, InodeNumber number, const Inode& inode) {
      Named(below, [&] { Plan(below, number, inode); });
    });
    std::ranges::sort(files_, {},
                      [](const Item& file) { return std::pair(file.content_offset, file.number); });
    std::atomic<size_t> next = 0;
    RunOnThreads(options_.threads, [&] {
      for (size_t first = 0; (first = next.fetch_add(kRunLength)) < files_.size();) {
        for (size_t i = first; i < std::min(first + kRunLength, files_.size()); ++i) {
          ThrowIfCancelled();
          Named(files_[i].path, [&] { Create(files_[i]); });
        }
      }
    });
    for (const Item& link : links_) Named(link.path, [&] { Link(link); });
    // A folder's mode may forbid more entries, and each new one changes its time.
    std::ranges::reverse(folders_);
    for (const Item& folder : folders_) {
      Named(folder.path, [&] {
        Restore(OpenBeneath(root_, folder.path, O_RDONLY | O_DIRECTORY).get(), folder, false);
      });
    }
    if (const Fd top = out.Commit()) Restore(top.get(), {".", kRoot}, false);
  }

 private:
  static void Named(const std::string& path, const std::function<void()>& work) {
    InContext(fmt::format("'{}'", path), work);
  }

  void Plan(const std::string& path, InodeNumber number, const Inode& inode) {
    if (S_ISDIR(inode.mode)) {
      const Place place(root_, path);
      if (mkdirat(place.folder.get(), place.name.c_str(), 0700) != 0) FailErrno();
      folders_.push_back({path, number});
    } else if (inode.link_count > 1 && !first_names_.emplace(number, path).second) {
      links_.push_back({path, number});
    } else {
      const auto first =
          S_ISREG(inode.mode) ? image_.ExtentsIn(inode, {0, inode.size}, 1) : std::vector<Extent>();
      files_.push_back({path, number, first.empty() ? 0 : first[0].content_offset});
    }
  }

  void Create(const Item& item) {
    const Inode inode = image_.GetInode(item.number);
    const Place place(root_, item.path);
    const int folder = place.folder.get();
    const char* name = place.name.c_str();
    if (S_ISREG(inode.mode)) {
      const Fd file = OpenAt(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW, 0600);
      try {
        WriteData(inode, file.get());
      } catch (const Error& error) {
        if (error.kind() != ErrorKind::kDamaged || !options_.on_damage) throw;
        unlinkat(folder, name, 0);
        const std::scoped_lock lock(mutex_);
        options_.on_damage(item.path, error);
        return;
      }
      Restore(file.get(), item, false);
      return;
    }
    const dev_t device = makedev(inode.data >> 32, inode.data & UINT32_MAX);
    if (S_ISLNK(inode.mode) ? symlinkat(image_.LinkTarget(inode).c_str(), folder, name) == 0
                            : mknodat(folder, name, (inode.mode & S_IFMT) | 0600, device) == 0) {
      Restore(OpenAt(folder, name, O_PATH | O_NOFOLLOW).get(), item, true);
    } else if (errno == EPERM && (S_ISCHR(inode.mode) || S_ISBLK(inode.mode))) {
      Warn(item, "this device");
    } else {
      FailErrno();
    }
  }

  void WriteData(const Inode& inode, int fd) {
    thread_local Buffer buffer(512 * kKiB);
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

  void Link(const Item& link) {
    const Place from(root_, first_names_.at(link.number));
    const Place to(root_, link.path);
    if (linkat(from.folder.get(), from.name.c_str(), to.folder.get(), to.name.c_str(), 0) == 0)
      return;
    if (errno != ENOENT) FailErrno();
    Warn(link, "this hard link to a file that was left out");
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
    for (auto it = xattrs.rbegin(); it != xattrs.rend(); ++it) {
      const auto& [name, value] = *it;
      if ((opened_as_path ? setxattr(path.c_str(), name.c_str(), value.data(), value.size(), 0)
                          : fsetxattr(fd, name.c_str(), value.data(), value.size(), 0)) != 0) {
        Warn(item, fmt::format("the attribute '{}'", name));
      }
    }
    // A set-id bit under another owner would grant what the original never did.
    const mode_t mode = inode.mode & (owned || S_ISDIR(inode.mode) ? 07777 : 01777);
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
    options_.on_warning(fmt::format("'{}': cannot restore {}: {}", item.path, what,
                                    std::generic_category().message(code)));
  }

  const Image& image_;
  const Source& content_;
  const ExtractOptions& options_;
  int root_ = -1;
  std::vector<Item> folders_;
  std::vector<Item> files_;
  std::vector<Item> links_;
  std::unordered_map<InodeNumber, std::string> first_names_;
  std::mutex mutex_;
};

}  // namespace

void Extract(const Image& image, const Source& content, const std::string& path,
             const ExtractOptions& options) {
  Extraction(image, content, options).Run(path);
}

}  // namespace lz4sfs::image
