#include "fs/tree/image_tree.h"

#include <unistd.h>

namespace lz4sfs {

using image::TreeHeader;

Tree::Traits ImageTree::traits() const {
  const TreeHeader& header = image_.header();
  return {.has_xattrs = (header.flags & TreeHeader::kHasXattrs) != 0,
          .has_acls = (header.flags & TreeHeader::kHasAcls) != 0,
          .has_holes = header.has_holes(),
          .has_marks = image_.prefetch().size != 0,
          .cheap_reads = members_->data().cheap_reads() && !members_->remote(),
          .bytes = header.file_bytes,
          .files = image_.inode_count(),
          .generation = generation_};
}

Attributes ImageTree::AttributesOf(NodeId node, const image::Inode& inode) const {
  static const image::Owner kSelf{geteuid(), getegid()};
  const bool owned = (image_.header().flags & TreeHeader::kNoOwners) == 0;
  struct stat status{};
  status.st_ino = node;
  status.st_mode = inode.mode;
  status.st_nlink = inode.link_count;
  status.st_uid = owned ? inode.uid : kSelf.uid;
  status.st_gid = owned ? inode.gid : kSelf.gid;
  status.st_atim = status.st_mtim = status.st_ctim = {inode.mtime_seconds, inode.mtime_nanoseconds};
  SetSize(status, inode.size, S_ISREG(inode.mode) ? image_.DataSize(inode) : 0);
  if (S_ISCHR(inode.mode) || S_ISBLK(inode.mode)) status.st_rdev = image::DeviceOf(inode);
  return {status};
}

Found ImageTree::Child(NodeId folder, const image::Entry& entry) const {
  const NodeId node = entry.inode + kRootNode;
  return {node,
          AttributesOf(
              node, image_.GetChild(static_cast<image::InodeNumber>(folder - kRootNode), entry))};
}

Found ImageTree::Lookup(NodeId folder, std::string_view name) {
  const std::optional<image::Entry> entry = image_.Find(InodeOf(folder), name);
  return entry ? Child(folder, *entry) : Found{};
}

void ImageTree::List(NodeId folder, Handle* /*handle*/, uint64_t position, Detail /*detail*/,
                     const Visit& visit) {
  constexpr uint64_t kBatch = 32;
  const image::Inode inode = InodeOf(folder);
  while (position < inode.size) {
    for (const image::Entry& entry : image_.List(inode, position, kBatch)) {
      Found found;
      try {
        found = Child(folder, entry);
      } catch (const Error& error) {
        // It stays listed, and its lookup gives the error.
        if (error.kind() != ErrorKind::kDamaged && error.kind() != ErrorKind::kLimit) throw;
        found = NameOnly(entry.inode + kRootNode, entry.type);
      }
      if (!visit(entry.name, found, ++position)) return;
    }
  }
}

Attributes ImageTree::GetAttributes(NodeId node) { return AttributesOf(node, InodeOf(node)); }

std::pair<ino_t, ino_t> ImageTree::DotInodes(NodeId folder) { return {folder, ParentOf(folder)}; }

NodeId ImageTree::ParentOf(NodeId folder) {
  const image::Inode inode = InodeOf(folder);
  return (S_ISDIR(inode.mode) ? inode.extra : image::kRoot) + kRootNode;
}

std::string ImageTree::ReadLink(NodeId link) { return image_.LinkTarget(InodeOf(link)); }

Xattrs ImageTree::GetXattrs(NodeId node) { return image_.GetXattrs(InodeOf(node), overlay_); }

void ImageTree::Read(NodeId file, Handle* /*handle*/, Range range, Gathered& out) {
  const image::Inode inode = InodeOf(file);
  range = range.Below(inode.size);
  uint64_t at = range.offset;
  const auto zeros_until = [&](uint64_t end) {
    if (end != at) std::ranges::fill(out.Add(end - at), 0);
  };
  for (const image::Extent& extent : image_.ExtentsIn(inode, range)) {
    zeros_until(extent.file_offset);
    members_->data().Reader()->Gather({extent.content_offset, extent.size}, out);
    at = extent.file_end();
  }
  zeros_until(range.end());
}

std::optional<uint64_t> ImageTree::Seek(NodeId file, Handle* /*handle*/, uint64_t offset,
                                        bool hole) {
  const image::Inode inode = InodeOf(file);
  if (!image_.header().has_holes()) return SeekWithoutHoles(inode.size, offset, hole);
  if (offset >= inode.size) return std::nullopt;
  while (true) {
    const std::vector<image::Extent> next =
        image_.ExtentsIn(inode, {offset, inode.size - offset}, 1);
    if (!hole) return next.empty() ? std::nullopt : std::optional(next[0].file_offset);
    if (next.empty() || next[0].file_offset != offset) return offset;
    offset = next[0].file_end();
  }
}

std::vector<Range> ImageTree::MarkedParts(NodeId file) {
  const image::Inode inode = InodeOf(file);
  const Range marked = image_.prefetch();
  std::vector<Range> parts;
  for (const image::Extent& extent : image_.ExtentsIn(inode, {0, inode.size})) {
    if (extent.content_offset - marked.offset < marked.size)
      parts.push_back({extent.file_offset, extent.size});
  }
  return parts;
}

std::string ImageTree::MemberPath(NodeId node) { return image_.PathOf(node - kRootNode); }

}  // namespace lz4sfs
