#include "fs/folder/folder_tree.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "fs/log/log.h"

namespace lz4sfs {
namespace {

// A change of the source shows after this many seconds.
constexpr double kLifetime = 0.5;

// Who may read an archive may enter it.
mode_t Enterable(mode_t mode) { return (mode & 0666) | ((mode & 0444) >> 2); }

Xattrs EnterableAcl(const Xattrs& xattrs) {
  const auto acl = xattrs.find(kAccessAcl);
  if (acl == xattrs.end()) return {};
  // A version, and then entries of a tag, permissions and an id: 2, 2 and 4 bytes.
  std::string value = acl->second;
  for (size_t at = 6; at < value.size(); at += 8) {
    value[at] = static_cast<char>(Enterable(static_cast<uint8_t>(value[at])));
  }
  return {{acl->first, value}};
}

}  // namespace

struct FolderTree::OpenNode final : Handle {
  std::shared_ptr<OpenEntry> content;
  std::mutex mutex;
  std::vector<FolderEntry> listing;
};

template <typename Work>
auto FolderTree::WithNode(NodeId id, Work work) {
  const FolderNodes::NodePtr node = nodes_.Get(id);
  try {
    return work(*node);
  } catch (const Error& error) {
    throw Error(error.kind(), fmt::format("'{}': {}", node->entry->path, error.what()),
                error.system_error());
  }
}

template <typename Work>
auto FolderTree::WithContent(NodeId id, Handle* handle, Work work) {
  // The read of an open file takes no lock that other files share.
  const std::shared_ptr<OpenEntry> content =
      handle != nullptr ? static_cast<OpenNode*>(handle)->content
                        : WithNode(id, [&](FolderNode& node) { return nodes_.ContentOf(node); });
  try {
    return work(*content);
  } catch (const Error& error) {
    Blame(id, error);
    throw;
  }
}

void FolderTree::Blame(NodeId id, const Error& error) {
  WithNode(id, [&](FolderNode& node) {
    // A change looks like damage, and is the better answer.
    nodes_.ContentOf(node)->source->CheckUnchanged();
    throw Error(error);
  });
}

HostTree::Guest FolderTree::GuestAt(NodeId id) {
  return WithNode(id, [&](FolderNode& node) -> Guest {
    if (node.entry->shape != Shape::kUnpacked) return {};
    const std::shared_ptr<OpenEntry> content = nodes_.ContentOf(node);
    return {{content, &source_.TreeOf(*content)}, InodeOf(*node.entry)};
  });
}

Tree::Traits FolderTree::traits() const {
  struct statvfs disk{};
  fstatvfs(source_.fd(), &disk);
  return {.bytes = (disk.f_blocks - disk.f_bfree) * disk.f_frsize,
          .files = disk.f_files - disk.f_ffree};
}

ino_t FolderTree::InodeOf(const SourceEntry& entry) const {
  const struct stat& status = entry.status;
  if (entry.shape == Shape::kAsItIs && status.st_dev == device_) return status.st_ino;
  // Programs take equal numbers for hard links, so each view of a file needs its own.
  const std::array<uint64_t, 4> parts = {
      status.st_dev, status.st_ino, static_cast<uint64_t>(entry.shape),
      entry.shape == Shape::kUnpacked ? Checksum(AsBytes(entry.path)) : 0};
  return MadeUpInode(BytesOf(parts));
}

Attributes FolderTree::AttributesOf(const SourceEntry& entry, const struct stat& now) const {
  Attributes attributes{now, kLifetime};
  struct stat& status = attributes.status;
  status.st_ino = InodeOf(entry);
  // A folder's count would have to include its archives; 1 tells programs not to rely on it.
  if (S_ISDIR(status.st_mode)) status.st_nlink = 1;
  if (entry.shape == Shape::kUnpacked) {
    status.st_mode = S_IFDIR | Enterable(status.st_mode);
    status.st_nlink = 1;
    SetSize(status, 0, 0);
  } else if (entry.shape == Shape::kDecoded) {
    const uint64_t size = entry.decoded_size;
    const bool known = size != SourceEntry::kUnknownSize;
    SetSize(status, known ? size : 0, known ? size : 0);
    if (!known) attributes.lifetime = 0;
  }
  return attributes;
}

Found FolderTree::Hold(const FolderNode& parent, const EntryPtr& entry) {
  if (entry == nullptr) return {.lifetime = kLifetime};
  const FolderNodes::NodePtr node = nodes_.Hold(entry, InodeOf(*parent.entry));
  return {node->id, AttributesOf(*node->entry, entry->status), kLifetime};
}

Found FolderTree::Lookup(NodeId folder, std::string_view name) {
  return WithNode(folder, [&](FolderNode& node) {
    if (node.names == nullptr) return Hold(node, nullptr);
    return Hold(node,
                node.names->Resolve(source_.Open(*node.entry, O_PATH).get(), std::string(name)));
  });
}

void FolderTree::List(NodeId folder, Handle* handle, uint64_t position, const Visit& visit) {
  const auto offer = [&](const std::string& name, const Found& held, uint64_t next) {
    if (visit(name, held, next)) return true;
    Forget(held.node, 1);
    return false;
  };
  WithNode(folder, [&](FolderNode& node) {
    if (node.names == nullptr) return;
    const Fd fd = source_.Open(*node.entry, O_PATH);
    OpenNode unopened;
    OpenNode& open = handle != nullptr ? *static_cast<OpenNode*>(handle) : unopened;
    const std::scoped_lock lock(open.mutex);
    if (position == 0 || open.listing.empty()) open.listing = ListFolder(fd.get());
    while (position < open.listing.size()) {
      const FolderNames::Shown shown = node.names->Show(fd.get(), open.listing[position++].name);
      if (shown.entry != nullptr && !offer(shown.name, Hold(node, shown.entry), position)) return;
    }
  });
}

void FolderTree::Forget(NodeId node, uint64_t count) { nodes_.Forget(node, count); }

uint64_t FolderTree::DecodedSize(FolderNode& node) {
  return node.entry->decoded_size = nodes_.ContentOf(node)->file->decoded()->Reader()->size();
}

Attributes FolderTree::GetAttributes(NodeId id) {
  return WithNode(id, [&](FolderNode& node) {
    const SourceEntry& entry = *node.entry;
    if (node.names != nullptr)
      return AttributesOf(entry, StatOf(source_.Open(entry, O_PATH).get()));
    if (nodes_.IsOpen(node)) {
      nodes_.ContentOf(node)->source->CheckUnchanged();
    } else if (entry.shape != Shape::kOwnMount) {
      source_.Open(entry, O_PATH);
    }
    try {
      if (entry.shape == Shape::kDecoded && entry.decoded_size == SourceEntry::kUnknownSize)
        DecodedSize(node);
    } catch (const Error& error) {
      // The file stays listed. Opening it gives the error.
      if (error.kind() == ErrorKind::kCancelled || error.kind() == ErrorKind::kStale) throw;
      const std::string cause = fmt::format("'{}': {}", entry.path, error.what());
      if (IsNews(cause)) Log(Severity::kError, "cannot read " + cause);
    }
    return AttributesOf(entry, entry.status);
  });
}

std::pair<ino_t, ino_t> FolderTree::DotInodes(NodeId folder) {
  return WithNode(folder, [&](FolderNode& node) -> std::pair<ino_t, ino_t> {
    return {InodeOf(*node.entry), node.parent_inode};
  });
}

std::string FolderTree::ReadLink(NodeId link) {
  return WithNode(link, [&](FolderNode& node) {
    return ReadLinkAt(source_.Open(*node.entry, O_PATH).get(), "");
  });
}

Xattrs FolderTree::GetXattrs(NodeId id) {
  return WithNode(id, [&](FolderNode& node) -> Xattrs {
    const SourceEntry& entry = *node.entry;
    if (entry.shape == Shape::kOwnMount) return {};
    const Xattrs xattrs = nodes_.IsOpen(node)
                              ? ReadXattrs(nodes_.ContentOf(node)->source->fd(), false)
                              : ReadXattrs(source_.Open(entry, O_PATH).get(), true);
    return entry.shape == Shape::kUnpacked ? EnterableAcl(xattrs) : xattrs;
  });
}

std::unique_ptr<Tree::Handle> FolderTree::Open(NodeId id) {
  return WithNode(id, [&](FolderNode& node) {
    auto open = std::make_unique<OpenNode>();
    open->cacheable = !S_ISDIR(node.entry->status.st_mode);
    if (!open->cacheable) return open;
    // ESTALE here makes the kernel look the name up again, and so find the new version.
    source_.Open(*node.entry, O_PATH);
    open->content = nodes_.ContentOf(node);
    if (node.entry->shape == Shape::kDecoded) DecodedSize(node);
    return open;
  });
}

void FolderTree::Read(NodeId file, Handle* handle, Range range, Gathered& out) {
  WithContent(file, handle, [&](OpenEntry& content) {
    if (!content.file) {
      range = range.Below(content.source->size());
      content.source->ReadAt(range.offset, out.Add(range.size));
    } else {
      const StreamReader& reader = *content.file->decoded()->Reader();
      reader.Gather(range.Below(reader.size()), out);
    }
  });
}

std::optional<uint64_t> FolderTree::Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) {
  return WithContent(file, handle, [&](OpenEntry& content) -> std::optional<uint64_t> {
    if (content.file)
      return SeekWithoutHoles(content.file->decoded()->Reader()->size(), offset, hole);
    const off_t found =
        lseek(content.source->fd(), static_cast<off_t>(offset), hole ? SEEK_HOLE : SEEK_DATA);
    if (found < 0 && errno != ENXIO) FailErrno();
    content.source->CheckUnchanged();
    return found < 0 ? std::nullopt : std::optional<uint64_t>(found);
  });
}

}  // namespace lz4sfs
