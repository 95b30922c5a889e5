#include "fs/folder/source_folder.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>

#include <cerrno>
#include <thread>

namespace lz4sfs {
namespace {

[[noreturn]] void FailGone() { Fail(ErrorKind::kStale, "it was replaced or removed"); }

size_t MostKeptOpen() {
  // Each may have a descriptor for its source, index, member list and shadow.
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  return std::clamp<size_t>(limit.rlim_cur / 8, 4, 128);
}

}  // namespace

bool SourceEntry::IsVersion(const struct stat& now) const {
  if (!S_ISDIR(status.st_mode)) return SameVersion(status, now);
  return S_ISDIR(now.st_mode) && now.st_dev == status.st_dev && now.st_ino == status.st_ino;
}

SourceFolder::SourceFolder(Fd folder, Workspace& workspace, const TreeOptions& options)
    : folder_(std::move(folder)),
      workspace_(workspace),
      options_(options),
      most_kept_(MostKeptOpen()) {}

Fd SourceFolder::Open(const SourceEntry& entry, int flags) const {
  Fd fd;
  try {
    // Opening for more than a look would wait on a FIFO, or start a device, that was swapped in.
    fd = entry.path.empty() ? Duplicate(folder_.get())
                            : OpenBeneath(folder_.get(), entry.path, O_PATH);
  } catch (const Error& error) {
    const int code = error.system_error();
    if (code == ENOENT || code == ENOTDIR || code == ELOOP || code == EXDEV) FailGone();
    throw;
  }
  if (!entry.IsVersion(StatOf(fd.get()))) FailGone();
  return flags == O_PATH ? std::move(fd) : OpenPath(DescriptorPath(fd.get()), flags);
}

EntryPtr SourceFolder::Inspect(const SourceEntry& parent, int folder,
                               const std::string& name) const {
  const auto entry = std::make_shared<SourceEntry>();
  entry->path = parent.path.empty() ? name : parent.path + "/" + name;
  // A stat of our own mount would wait for ourselves; this look asks no filesystem's daemon.
  struct statx look{};
  constexpr int kFlags = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT;
  if (statx(folder, name.c_str(), kFlags | AT_STATX_DONT_SYNC, 0, &look) == 0 &&
      makedev(look.stx_dev_major, look.stx_dev_minor) == own_device_) {
    entry->status = parent.status;
    entry->status.st_dev = own_device_;
    entry->status.st_nlink = 2;
    entry->shape = Shape::kOwnMount;
  } else if (fstatat(folder, name.c_str(), &entry->status, kFlags) != 0) {
    if (errno != ENOENT && errno != ENAMETOOLONG) FailErrno();
    return nullptr;
  }
  return entry;
}

void SourceFolder::Classify(SourceEntry& entry, const DecodedName& name) const {
  const Shape archive = options_.archives ? Shape::kUnpacked : Shape::kAsItIs;
  // What cannot be opened is shown as its name suggests, and gives its error when it is used.
  entry.shape = options_.archives && name.says_tar() ? Shape::kUnpacked : Shape::kDecoded;
  if (name.suggested.archive != nullptr) entry.shape = archive;
  try {
    const StoredFile file = *OpenFileOf(entry, true)->file;
    // Decoding the start of every data.json.bz2 would make listings slow.
    const bool may_be_tar = name.says_tar() || name.file.find('.') == std::string::npos;
    if (!file.format().known()) {
      entry.shape = Shape::kAsItIs;
    } else if (file.format().archive != nullptr) {
      entry.shape = archive;
    } else if (file.is_image() ||
               (options_.archives && may_be_tar && FindMembers(file, options_.whiteouts))) {
      entry.shape = Shape::kUnpacked;
    } else {
      entry.shape = Shape::kDecoded;
      if (file.decoded()->fine_grained()) entry.decoded_size = file.decoded()->Reader()->size();
    }
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::kCancelled || error.system_error() == EMFILE) throw;
  }
}

std::shared_ptr<OpenEntry> SourceFolder::OpenFileOf(const SourceEntry& entry, bool decode) const {
  // Until the clock has ticked, a further write would not show in the file's times.
  std::this_thread::sleep_for(std::min<std::chrono::nanoseconds>(TimeToSettle(entry.status),
                                                                 std::chrono::milliseconds(20)));
  auto content = std::make_shared<OpenEntry>();
  content->source = std::make_shared<FileSource>(Open(entry, O_RDONLY));
  if (!entry.IsVersion(content->source->status())) FailGone();
  if (decode) {
    content->file.emplace(workspace_, content->source,
                          entry.path.substr(entry.path.rfind('/') + 1));
  }
  return content;
}

std::shared_ptr<OpenEntry> SourceFolder::ContentOf(const SourceEntry& entry) {
  std::shared_ptr<OpenEntry> opened;
  decltype(kept_) closed;  // Closing takes a while, and happens after the unlock.
  while (true) {
    std::unique_lock lock(mutex_);
    auto found =
        std::ranges::find_if(kept_, [&](const auto& each) { return each.first == entry.serial; });
    if (found == kept_.end() && opened != nullptr)
      found = kept_.emplace(kept_.end(), entry.serial, opened);
    if (found == kept_.end()) {
      lock.unlock();
      opened = OpenFileOf(entry, entry.shape != Shape::kAsItIs);
      continue;
    }
    kept_.splice(kept_.begin(), kept_, found);
    if (kept_.size() > most_kept_) {
      // One that is in use stays, so that a second reader shares its scan and its windows.
      const auto unused = std::find_if(kept_.rbegin(), kept_.rend(), [](const auto& each) {
        return each.second.use_count() == 1;
      });
      closed.splice(closed.end(), kept_,
                    std::prev(unused != kept_.rend() ? unused.base() : kept_.end()));
    }
    return found->second;
  }
}

ImageTree& SourceFolder::TreeOf(OpenEntry& content) const {
  return *content.tree.Get([&] {
    return std::make_unique<ImageTree>(
        OpenMembers(*content.file, {"it is not an archive", ErrorKind::kDamaged},
                    options_.whiteouts),
        options_.overlay);
  });
}

void SourceFolder::Release(const SourceEntry& entry) {
  const std::scoped_lock lock(mutex_);
  kept_.remove_if([&](const auto& each) { return each.first == entry.serial; });
}

}  // namespace lz4sfs
