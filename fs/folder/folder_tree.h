#pragma once

#include "fs/folder/folder_nodes.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// A folder, with its compressed files decoded and its images and archives as folders. A node's low
// bits name an entry of the source, and its high bits a member, if that entry is an archive.
class FolderTree final : public Tree {
 public:
  FolderTree(Fd folder, Workspace& workspace, const TreeOptions& options)
      : source_(std::move(folder), workspace, options), nodes_(source_) {}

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
  std::string MemberPath(NodeId node) override;

 private:
  struct OpenNode;

  // These two run `work` on a node's entry, or on its content, and name the entry in any error.
  template <typename Work>
  auto WithNode(NodeId id, Work work);
  template <typename Work>
  auto WithContent(NodeId id, Handle* handle, Work work);

  ino_t InodeOf(const SourceEntry& entry, NodeId member = kRootNode) const;
  Attributes AttributesOf(const SourceEntry& entry, const struct stat& now) const;
  Found Hold(const FolderNode& parent, const EntryPtr& entry);
  Found HoldMember(FolderNode& archive, Found member);
  uint64_t DecodedSize(FolderNode& node);

  SourceFolder source_;
  FolderNodes nodes_;
  dev_t device_ = StatOf(source_.fd()).st_dev;
};

}  // namespace lz4sfs
