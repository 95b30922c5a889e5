#pragma once

#include "fs/folder/folder_nodes.h"
#include "fs/tree/graft.h"

namespace lz4sfs {

// A folder, with its compressed files decoded. Its images and archives are folders that lead to
// their own trees, for a GraftTree to show.
class FolderTree final : public HostTree {
 public:
  FolderTree(Fd folder, Workspace& workspace, const TreeOptions& options)
      : source_(std::move(folder), workspace, options), nodes_(source_) {}

  bool immutable() const override { return false; }
  Traits traits() const override;
  void Mounted(dev_t device) override { source_.SetOwnDevice(device); }
  Found Lookup(NodeId folder, std::string_view name) override;
  void List(NodeId folder, Handle* handle, uint64_t position, const Visit& visit) override;
  void Forget(NodeId node, uint64_t count) override;
  Attributes GetAttributes(NodeId id) override;
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override;
  std::string ReadLink(NodeId link) override;
  Xattrs GetXattrs(NodeId id) override;
  std::unique_ptr<Handle> Open(NodeId id) override;
  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override;
  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override;

  int node_bits() const override { return 36; }
  Guest GuestAt(NodeId id) override;
  void Retain(NodeId id) override { nodes_.Hold(*nodes_.Get(id)); }
  void Blame(NodeId id, const Error& error) override;

 private:
  struct OpenNode;

  // These two run `work` on a node's entry, or on its content, and name the entry in any error.
  template <typename Work>
  auto WithNode(NodeId id, Work work);
  template <typename Work>
  auto WithContent(NodeId id, Handle* handle, Work work);

  ino_t InodeOf(const SourceEntry& entry) const;
  Attributes AttributesOf(const SourceEntry& entry, const struct stat& now) const;
  Found Hold(const FolderNode& parent, const EntryPtr& entry);
  uint64_t DecodedSize(FolderNode& node);

  SourceFolder source_;
  FolderNodes nodes_;
  dev_t device_ = StatOf(source_.fd()).st_dev;
};

}  // namespace lz4sfs
