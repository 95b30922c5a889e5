#include "fs/folder/folder_tree.h"

#include <dirent.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cache/open/open.h"
#include "codec/base/counters.h"
#include "fs/log/log.h"
#include "fs/tree/json_tree.h"
#include "fs/tree/nested_tree.h"

namespace lz4sfs {
namespace {

// The first change of an entry shows after this many seconds, and those that follow it at once.
constexpr double kLifetime = 0.5;
// A name may move on between the look at it and its opening.
constexpr int kMostLookups = 16;
constexpr off_t kLargestScannedEarly = 16 * kMiB;

double NameLifetime(const Look& look) { return look.restless() ? 0 : kLifetime; }

bool IsInUse(const Look& look) {
  constexpr time_t kQuietSeconds = 60;
  return time(nullptr) - look.status.st_mtime < kQuietSeconds;
}

// Says whether an open of a decoded file, which has been measured, uses the page cache.
void ChooseCaching(View& view, OpenEntry& entry, Tree::Handle& handle) {
  const Look look = LookAt(entry.anchor()->get());
  handle.growing = view.may_grow() &&
                   (view.has_grown() ? IsInUse(look) : TimeToSettle(look.status).count() != 0);
  const bool may_be_growing = handle.growing || (view.may_grow() && look.restless());
  // A walk, as of `grep -r`, reads each file once. Filling fresh pages would only slow it.
  const bool read_once = view.OpensForWalk();
  // For an empty file the stand-in is too large.
  const bool empty = view.Read(entry)->file.decoded()->Reader()->size() == 0;
  handle.cacheable = !may_be_growing && !read_once && !empty;
}

// Only a plain file or a folder may change and stay the same node for another process.
uint64_t VersionFor(const FolderNode& node, const struct stat& status) {
  const uint64_t birth = node.key.file.birth;
  if (node.view == nullptr) return birth;
  return Checksum(
      BytesOf(std::array{status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec}),
      birth + node.key.place);
}

mode_t TypeOf(const Shown& shown) {
  if (shown.shape == Shape::kUndecided) return 0;
  return shown.shape == Shape::kUnpacked ? S_IFDIR : shown.look.status.st_mode & S_IFMT;
}

}  // namespace

struct FolderTree::OpenNode final : Handle {
  OpenNode(NodePtr of, OpenEntryPtr opened) : node(std::move(of)), entry(std::move(opened)) {
    if (entry != nullptr) ++entry->handles;
  }
  ~OpenNode() override {
    if (entry != nullptr) --entry->handles;
  }
  OpenNode(const OpenNode&) = delete;
  OpenNode& operator=(const OpenNode&) = delete;

  NodePtr node;
  OpenEntryPtr entry;
  std::mutex mutex;
  std::vector<FolderEntry> listing;
};

template <typename Work>
auto FolderTree::WithNode(NodeId id, Work work) {
  const NodePtr node = nodes_.Get(id);
  try {
    return work(node);
  } catch (const std::exception&) {
    throw CurrentErrorIn(fmt::format("'{}'", nodes_.PathOf(*node)));
  }
}

template <typename Work>
auto FolderTree::WithFile(NodeId id, Handle* handle, Work work) {
  // The read of an open file takes no lock that other files share.
  const std::unique_ptr<Handle> own = handle == nullptr ? Open(id) : nullptr;
  auto& open = *static_cast<OpenNode*>(handle != nullptr ? handle : own.get());
  try {
    const ReadingPtr reading = open.entry->reading();
    return work(reading != nullptr ? reading->file.decoded()->Reader().get() : nullptr, open);
  } catch (const std::exception&) {
    Blame(id, CurrentError());
    throw;
  }
}

void FolderTree::Blame(NodeId id, const Error& error) {
  WithNode(id, [&](const NodePtr& node) {
    // A change looks like damage, and is the better answer.
    if (node->view != nullptr && error.kind() == ErrorKind::kDamaged) {
      node->view->Read(*nodes_.Open(*node))->snapshot->CheckUnchanged();
    }
    throw Error(error);
  });
}

Tree* FolderTree::Unpack(Reading& reading) const {
  const auto open = [&]() -> std::unique_ptr<Tree> {
    if (options_.json_tree && FindMembers(reading.file, options_.whiteouts) == nullptr) {
      if (auto document = ShowDocument(reading.file, reading.file.Status())) return document;
    }
    TreeOptions options = options_;
    options.node_bits = 64;  // The graft shortens what is too large.
    return ShowMembers(OpenMembers(reading.file, {"it is not an archive", ErrorKind::kDamaged},
                                   options_.whiteouts),
                       options);
  };
  return reading.tree.Get(open).get();
}

Tree* FolderTree::UnpackOrRefuse(FolderNode& node, OpenEntry& entry) {
  const Look look = LookAt(entry.anchor()->get());
  const bool settled = TimeToSettle(look.status).count() == 0;
  ReadingPtr reading;
  try {
    reading = node.view->Read(entry);
    return Unpack(*reading);
  } catch (const Error& error) {
    // The fault may be that of an earlier version.
    if (error.is_fault() && settled &&
        (reading == nullptr || reading->snapshot->Examine(true) == Snapshot::Fate::kSame))
      names_.Refuse(look, node.view->pieces());
    throw;
  }
}

HostTree::Guest FolderTree::GuestAt(NodeId id) {
  return WithNode(id, [&](const NodePtr& node) -> Guest {
    if (node->shape() != Shape::kUnpacked) return {};
    const OpenEntryPtr entry = nodes_.Open(*node);
    const ReadingPtr known = entry->reading();
    Tree* tree =
        known != nullptr && known->tree.ready() ? Unpack(*known) : UnpackOrRefuse(*node, *entry);
    node->view->NoteEntered();
    return {.tree = {entry, tree},
            .inode = node->inode,
            .version = VersionFor(*node, entry->reading()->snapshot->local_file()->status())};
  });
}

Tree::Traits FolderTree::traits() const {
  struct statvfs disk{};
  fstatvfs(source_.root()->get(), &disk);
  return {.bytes = (disk.f_blocks - disk.f_bfree) * disk.f_frsize,
          .files = disk.f_files - disk.f_ffree,
          .free_bytes = disk.f_bfree * disk.f_frsize,
          .available_bytes = disk.f_bavail * disk.f_frsize,
          .free_files = disk.f_ffree};
}

void FolderTree::Mounted(dev_t device, KernelCache& kernel) {
  source_.SetOwnDevice(device);
  kernel_ = &kernel;
}

Attributes FolderTree::AttributesOf(FolderNode& node, const Look& look) {
  Attributes attributes{look.status, kLifetime};
  struct stat& status = attributes.status;
  status.st_ino = node.inode;
  if (node.shape() == Shape::kUnpacked) {
    status.st_mode = S_IFDIR | Enterable(status.st_mode);
    status.st_nlink = 1;
    SetSize(status, 0, 0);
    if (!node.view->entered()) attributes.pending = Attributes::Pending::kEntries;
  } else if (node.shape() == Shape::kDecoded) {
    const View::Size size = node.view->SizeAt(look.status);
    SetSize(status, size.bytes, size.bytes);
    if (size.pending) attributes.pending = Attributes::Pending::kSize;
  } else if (node.is_folder) {
    // Its count would have to include its archives; 1 tells programs not to rely on it.
    status.st_nlink = std::min<nlink_t>(status.st_nlink, 1);
  }
  if (attributes.pending != Attributes::Pending::kNothing) attributes.lifetime = 0;
  // Reads of a plain file are always up to date. `tail -f` takes a size behind them for truncation.
  if (S_ISREG(status.st_mode) && (node.view == nullptr || look.restless()) &&
      nodes_.HasHandles(node))
    attributes.lifetime = 0;
  return attributes;
}

Found FolderTree::Hold(const NodePtr& parent, const OpenFolder& folder, const Shown& shown) {
  const NodePtr node = nodes_.Hold(parent, folder, shown);
  Found found{node->id, AttributesOf(*node, shown.look), NameLifetime(shown.look),
              VersionFor(*node, shown.look.status)};
  // What another link leads to may change while this one stays the same.
  if (shown.through_link != nullptr) found.lifetime = 0;
  return found;
}

Found FolderTree::Lookup(NodeId folder, std::string_view name) {
  return WithNode(folder, [&](const NodePtr& parent) -> Found {
    if (!parent->is_folder || parent->own_mount) return {.lifetime = kLifetime};
    for (int lookups = 1;; ++lookups) {
      OpenFolder open = nodes_.OpenAsFolder(*parent);
      const std::optional<Shown> shown = names_.Resolve(open, std::string(name));
      if (!shown) return {.lifetime = NameLifetime(LookAt(open.fd->get()))};
      try {
        return Hold(parent, open, *shown);
      } catch (const Error& error) {
        if (error.kind() != ErrorKind::kStale || lookups == kMostLookups) throw;
      }
    }
  });
}

std::optional<std::pair<std::string, Found>> FolderTree::Listed(const NodePtr& parent,
                                                                OpenFolder& folder,
                                                                const FolderEntry& entry,
                                                                Detail detail) {
  FolderNode::Key key{
      {parent->key.file.device, entry.inode}, static_cast<uint64_t>(Shape::kAsItIs), 0};
  const std::pair plain(entry.name, NameOnly(nodes_.InodeOf(key), DTTOIF(entry.type)));
  // A folder may be the mount point of a server that does not answer.
  if (entry.type == DT_DIR || (detail == Detail::kNames && !NameToOpen(entry.name, options_)))
    return plain;
  try {
    std::optional<Shown> shown = names_.Show(folder, entry.name, FolderNames::Need::kName);
    // The inode number of such a file depends on its shape.
    if (shown && shown->shape == Shape::kUndecided && shown->look.status.st_nlink > 1) {
      shown = names_.Show(folder, entry.name, FolderNames::Need::kShape);
    }
    if (!shown) return std::nullopt;
    if (detail == Detail::kNodes && shown->shape == Shape::kAsItIs &&
        S_ISREG(shown->look.status.st_mode) && !shown->look.restless()) {
      return std::pair(shown->name, Hold(parent, folder, *shown));
    }
    return std::pair(
        shown->name,
        NameOnly(nodes_.InodeOf(FolderNode::Key::Of(*shown, parent->key.file)), TypeOf(*shown)));
  } catch (const Error& error) {
    // It is listed, and its lookup gives the error.
    if (error.kind() == ErrorKind::kCancelled || error.system_error() == EMFILE ||
        error.system_error() == ENOMEM)
      throw;
    return plain;
  }
}

void FolderTree::List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
                      const Visit& visit) {
  WithNode(folder, [&](const NodePtr& node) {
    if (!node->is_folder || node->own_mount) return;
    OpenFolder source = nodes_.OpenAsFolder(*node);
    OpenNode unopened(node, nullptr);
    OpenNode& open = handle != nullptr ? *static_cast<OpenNode*>(handle) : unopened;
    const std::scoped_lock lock(open.mutex);
    try {
      if (position == 0 || open.listing.empty()) {
        open.listing = ListFolder(source.fd->get());
        std::vector<std::string> names;
        for (const FolderEntry& entry : open.listing) {
          if (entry.type != DT_DIR && NameToOpen(entry.name, options_)) names.push_back(entry.name);
        }
        ahead_.NoteListing(folder, std::move(names));
      }
    } catch (const Error& error) {
      if (error.system_error() != ENOENT) throw;
      open.listing.clear();  // The folder has been removed.
    }
    while (position < open.listing.size()) {
      const auto listed = Listed(node, source, open.listing[position++], detail);
      if (!listed || visit(listed->first, listed->second, position)) continue;
      if (listed->second.node != 0) Forget(listed->second.node, 1);
      return;
    }
  });
}

Attributes FolderTree::GetAttributes(NodeId id) {
  return WithNode(id, [&](const NodePtr& node) {
    const OpenEntryPtr entry = nodes_.Open(node->own_mount ? *nodes_.ParentOf(*node) : *node);
    const Look look = LookAt(entry->anchor()->get());
    if (node->view == nullptr && S_ISREG(look.status.st_mode) && entry->handles != 0) {
      entry->Announce(static_cast<uint64_t>(look.status.st_size), id, *kernel_);
    }
    return AttributesOf(*node, look);
  });
}

std::optional<Error> FolderTree::Scan(FolderNode& node, OpenEntry& entry) {
  ahead_.NoteWanted(nodes_.ParentOf(node)->id, node.view->name());
  std::optional<Error> fault = node.view->Measure(entry);
  node.view->Announce(node.id, *kernel_);
  return fault;
}

void FolderTree::Report(const FolderNode& node, const std::optional<Error>& fault) {
  if (!fault) return;
  const std::string cause = fmt::format("'{}': {}", nodes_.PathOf(node), fault->what());
  if (IsNews(cause)) Log(Severity::kError, "cannot read " + cause);
}

NodeId FolderTree::ScanEarly(NodeId folder, const std::string& name, bool decode) {
  const NodePtr parent = nodes_.Get(folder);
  OpenFolder open = nodes_.OpenAsFolder(*parent);
  const std::optional<Shown> shown = names_.Show(open, name, FolderNames::Need::kShape);
  // One that is being written is left to its reader, who would find the scan out of date.
  if (!shown || shown->shape != Shape::kDecoded || shown->pieces.version != 0 ||
      shown->look.status.st_size > kLargestScannedEarly ||
      TimeToSettle(shown->look.status).count() != 0)
    return 0;
  const NodePtr node = nodes_.Hold(parent, open, *shown);
  try {
    // This may outlast the mount, and so tells the kernel nothing.
    const OpenEntryPtr entry = nodes_.Open(*node);
    if (!node->view->Measure(*entry) && decode) node->view->DecodeAhead(*entry);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): its reader meets that again.
  }
  return node->id;
}

Attributes FolderTree::Measure(NodeId id) {
  try {
    GuestAt(id);
  } catch (const Error& error) {
    // The lookup that follows gives the error.
    if (error.kind() == ErrorKind::kCancelled) throw;
  }
  return WithNode(id, [&](const NodePtr& node) {
    const OpenEntryPtr entry = nodes_.Open(*node);
    // A file with a fault stays listed. Opening it gives the error.
    if (node->shape() == Shape::kDecoded) Report(*node, Scan(*node, *entry));
    return AttributesOf(*node, LookAt(entry->anchor()->get()));
  });
}

std::pair<ino_t, ino_t> FolderTree::DotInodes(NodeId folder) {
  const NodePtr node = nodes_.Get(folder);
  return {node->inode, nodes_.ParentOf(*node)->inode};
}

std::string FolderTree::ReadLink(NodeId link) {
  return WithNode(link, [&](const NodePtr& node) {
    const std::string target = ReadLinkAt(nodes_.Open(*node)->anchor()->get(), "");
    return names_.ShowTarget(nodes_.OpenAsFolder(*nodes_.ParentOf(*node)), target);
  });
}

Xattrs FolderTree::GetXattrs(NodeId id) {
  return WithNode(id, [&](const NodePtr& node) -> Xattrs {
    if (node->own_mount) return {};
    const Xattrs xattrs = ReadXattrs(nodes_.Open(*node)->anchor()->get(), true);
    return node->shape() == Shape::kUnpacked ? EnterableAcl(xattrs) : xattrs;
  });
}

std::unique_ptr<Tree::Handle> FolderTree::Open(NodeId id) {
  return WithNode(id, [&](const NodePtr& node) {
    const bool is_file = !node->is_folder && node->shape() != Shape::kUnpacked;
    if (!is_file) {
      auto open = std::make_unique<OpenNode>(node, node->own_mount ? nullptr : nodes_.Open(*node));
      open->cacheable = false;
      return open;
    }
    auto open = std::make_unique<OpenNode>(node, nodes_.OpenAnew(*node));
    OpenEntry& entry = *open->entry;
    if (node->view == nullptr) {
      open->cacheable = false;
      open->local_fd = entry.readable();
      if (entry.handles == 1) kernel_->DropAttributes(id);
      const Look look = LookAt(open->local_fd);
      open->growing = IsInUse(look);
      // Of a file that has just changed, the kernel may have any earlier size.
      if (entry.handles == 1) {
        entry.Announce(look.restless() ? 0 : static_cast<uint64_t>(look.status.st_size), id,
                       *kernel_);
      }
      return open;
    }
    if (const std::optional<Error> fault = Scan(*node, entry)) throw Error(*fault);
    ChooseCaching(*node->view, entry, *open);
    node->view->CorrectKernel(id, *kernel_);
    return open;
  });
}

void FolderTree::Follow(NodeId file, Handle* handle, uint64_t end) {
  WithFile(file, handle, [&](const StreamReader* decoded, OpenNode& open) {
    if (decoded == nullptr || end <= decoded->size()) return;
    // Past a fault, as at a member that is not whole yet, the file ends where it did.
    Report(*open.node, open.node->view->Measure(*open.entry));
    // `tail -f` takes a size that is behind its reads for truncation.
    if (open.node->view->has_grown()) kernel_->DropAttributes(file);
  });
}

void FolderTree::Read(NodeId file, Handle* handle, Range range, Gathered& out) {
  // Without the page cache, the kernel does not ask at the end whether the file has grown.
  if (out.goal() == Gathered::Goal::kReader) Follow(file, handle, range.end());
  WithFile(file, handle, [&](const StreamReader* decoded, OpenNode& open) {
    if (decoded != nullptr) {
      if (range.offset == 0) ahead_.NoteRead();
      decoded->Gather(range.Below(decoded->size()), out);
      open.node->view->last_page().NoteReply(out, range.size);
      return;
    }
    const size_t count = ReadFullyAt(open.entry->readable(), range.offset, out.Add(range.size));
    out.Shorten(range.size - count);
    counters.stored_bytes.Add(count);
    open.entry->last_page().NoteReply(out, range.size);
  });
}

std::optional<uint64_t> FolderTree::Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) {
  return WithFile(
      file, handle, [&](const StreamReader* decoded, OpenNode& open) -> std::optional<uint64_t> {
        if (decoded != nullptr) return SeekWithoutHoles(decoded->size(), offset, hole);
        const off_t found =
            lseek(open.entry->readable(), static_cast<off_t>(offset), hole ? SEEK_HOLE : SEEK_DATA);
        if (found < 0 && errno != ENXIO) FailErrno();
        return found < 0 ? std::nullopt : std::optional<uint64_t>(found);
      });
}

}  // namespace lz4sfs
