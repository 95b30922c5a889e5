#pragma once

#include "fs/folder/folder_names.h"
#include "fs/folder/kept_entries.h"
#include "fs/folder/view.h"

namespace lz4sfs {

// One file of the source in one shape, under whatever name.
struct FolderNode {
  struct Key {
    static Key Of(const Shown& shown, const FileId& parent);
    bool operator==(const Key&) const = default;

    FileId file;
    uint64_t shape;
    uint64_t place;  // 0, unless the file has pieces, or several names that each need a node.
  };

  NodeId id = 0;
  Key key;
  ino_t inode = 0;
  bool is_folder = false;
  bool own_mount = false;
  std::unique_ptr<View> view;  // Unless it is shown as it is.

  Shape shape() const { return static_cast<Shape>(key.shape); }

 private:
  friend class FolderNodes;

  // The table's lock guards the rest. The name is where it was last seen.
  std::shared_ptr<FolderNode> parent_;
  std::string name_;
  std::string handle_;
  bool through_link_ = false;
  bool restless_ = false;
  std::chrono::steady_clock::time_point named_at_;
  uint64_t references_ = 0;
  std::weak_ptr<OpenEntry> open_;
};

// The nodes of a mounted folder that the kernel holds, and the way from each to its file. A number
// is never used twice. For any number of threads.
class FolderNodes {
 public:
  using NodePtr = std::shared_ptr<FolderNode>;
  static constexpr int kBits = 36;

  // All three must outlive this.
  FolderNodes(const SourceFolder& source, FolderNames& names, Workspace& workspace);

  // Throws kStale for a node that is not held.
  NodePtr Get(NodeId id);
  // The node of an entry of `parent`, with one more reference.
  NodePtr Hold(const NodePtr& parent, const OpenFolder& folder, const Shown& shown);
  void Retain(FolderNode& node);
  void Forget(NodeId id, uint64_t count);

  ino_t InodeOf(const FolderNode::Key& key) const;
  std::string PathOf(const FolderNode& node);
  NodePtr ParentOf(const FolderNode& node);

  // Throws kStale if the file is gone, or has moved while nothing had it open.
  OpenEntryPtr Open(FolderNode& node);
  // The same for a program that opens it by a name that the kernel has remembered. Throws kStale if
  // that name has moved on, upon which the kernel looks it up again.
  OpenEntryPtr OpenAnew(FolderNode& node);
  OpenFolder OpenAsFolder(FolderNode& node);
  bool HasHandles(const FolderNode& node);

 private:
  struct KeyHash {
    size_t operator()(const FolderNode::Key& key) const { return Checksum(BytesOf(key)); }
  };

  NodePtr Find(const OpenFolder& folder, const Shown& shown, const FolderNode::Key& key);
  // Null if it is not where it was last seen.
  FdPtr OpenByName(FolderNode& node);
  // True if the kernel may have come to the node by a name that it remembers.
  bool MayBeRemembered(const FolderNode& node);
  FdPtr Recover(FolderNode& node);
  // The node's entry if it is open, or else a new one on `anchor`.
  OpenEntryPtr Install(FolderNode& node, const std::function<FdPtr()>& anchor);

  const SourceFolder& source_;
  FolderNames& names_;
  Workspace& workspace_;
  OpenEntryPtr root_;

  std::mutex mutex_;
  NodeId next_id_ = kRootNode + 1;
  std::unordered_map<NodeId, NodePtr> by_id_;
  std::unordered_map<FolderNode::Key, NodePtr, KeyHash> by_key_;  // The latest view of each.
  KeptEntries kept_;
};

}  // namespace lz4sfs
