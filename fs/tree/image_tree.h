#pragma once

#include <memory>

#include "cache/open/open.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// An image or an archive. Its nodes and inode numbers are the same on every mount.
class ImageTree : public Tree {
 public:
  // Lists the members of an archive, unless that list is saved.
  ImageTree(MemberTreePtr members, image::OverlayNamespace overlay, uint32_t generation = 0)
      : members_(std::move(members)),
        image_(members_->tables()),
        overlay_(overlay),
        generation_(generation) {}

  Traits traits() const override;
  Found Lookup(NodeId folder, std::string_view name) override;
  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override;
  Attributes GetAttributes(NodeId node) override;
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override;
  NodeId ParentOf(NodeId folder) override;
  std::string ReadLink(NodeId link) override;
  Xattrs GetXattrs(NodeId node) override;
  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override;
  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override;
  std::vector<Range> MarkedParts(NodeId file) override;
  std::string MemberPath(NodeId node) override;

 private:
  image::Inode InodeOf(NodeId node) const { return image_.GetInode(node - kRootNode); }
  Attributes AttributesOf(NodeId node, const image::Inode& inode) const;
  Found Child(NodeId folder, const image::Entry& entry) const;

  MemberTreePtr members_;
  const image::Image& image_;
  image::OverlayNamespace overlay_;
  uint32_t generation_;
};

}  // namespace lz4sfs
