#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "fs/folder/folder_names.h"

namespace lz4sfs {

// One version of one entry, as the kernel knows it.
struct FolderNode {
  NodeId id = 0;
  EntryPtr entry;
  ino_t parent_inode = 0;
  std::unique_ptr<FolderNames> names;  // For a real folder.

  // The table's lock guards these two.
  uint64_t references = 0;
  std::weak_ptr<OpenEntry> open_content;
};

// The nodes of a mounted folder that the kernel holds. A number is never used twice, so the kernel
// cannot mix the cached pages of two versions.
class FolderNodes {
 public:
  using NodePtr = std::shared_ptr<FolderNode>;

  explicit FolderNodes(SourceFolder& source);

  // Throws kStale for a node that is not held.
  NodePtr Get(NodeId id);
  // The node of this version of an entry, with one more reference.
  NodePtr Hold(const EntryPtr& entry, ino_t parent_inode);
  void Hold(FolderNode& node);
  void Forget(NodeId id, uint64_t count);

  // While a file is open, its version can be read even if it has been replaced.
  std::shared_ptr<OpenEntry> ContentOf(FolderNode& node);
  bool IsOpen(const FolderNode& node);

 private:
  SourceFolder& source_;
  std::mutex mutex_;
  NodeId next_id_ = kRootNode;
  std::unordered_map<NodeId, NodePtr> by_id_;
  std::unordered_map<std::string_view, NodePtr> by_path_;  // The latest version of each.
};

}  // namespace lz4sfs
