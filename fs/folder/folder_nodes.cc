#include "fs/folder/folder_nodes.h"

namespace lz4sfs {

FolderNodes::FolderNodes(SourceFolder& source) : source_(source) {
  const auto root = std::make_shared<SourceEntry>();
  root->status = StatOf(source.fd());
  Hold(root, root->status.st_ino);
}

FolderNodes::NodePtr FolderNodes::Get(NodeId id) {
  const std::scoped_lock lock(mutex_);
  const auto found = by_id_.find(id);
  if (found == by_id_.end()) Fail(ErrorKind::kStale, "it was replaced or removed");
  return found->second;
}

FolderNodes::NodePtr FolderNodes::Hold(const EntryPtr& entry, ino_t parent_inode) {
  const std::scoped_lock lock(mutex_);
  if (const auto found = by_path_.find(entry->path); found != by_path_.end()) {
    const NodePtr latest = found->second;
    if (latest->entry->shape == entry->shape && latest->entry->IsVersion(entry->status)) {
      ++latest->references;
      return latest;
    }
    source_.Release(*latest->entry);
    by_path_.erase(found);
  }
  auto node = std::make_shared<FolderNode>(FolderNode{next_id_++, entry, parent_inode, nullptr, 1});
  if (S_ISDIR(entry->status.st_mode) && entry->shape == Shape::kAsItIs) {
    node->names = std::make_unique<FolderNames>(source_, *entry);
  }
  by_id_[node->id] = by_path_[entry->path] = node;
  return node;
}

void FolderNodes::Hold(FolderNode& node) {
  const std::scoped_lock lock(mutex_);
  ++node.references;
}

void FolderNodes::Forget(NodeId id, uint64_t count) {
  const std::scoped_lock lock(mutex_);
  const auto found = by_id_.find(id);
  if (found == by_id_.end() || id == kRootNode) return;
  const NodePtr node = found->second;
  node->references -= std::min(count, node->references);
  if (node->references != 0) return;
  by_id_.erase(found);
  const auto latest = by_path_.find(node->entry->path);
  if (latest != by_path_.end() && latest->second == node) by_path_.erase(latest);
  source_.Release(*node->entry);
}

std::shared_ptr<OpenEntry> FolderNodes::ContentOf(FolderNode& node) {
  std::unique_lock lock(mutex_);
  if (auto content = node.open_content.lock()) return content;
  lock.unlock();
  auto content = source_.ContentOf(*node.entry);
  lock.lock();
  node.open_content = content;
  return content;
}

bool FolderNodes::IsOpen(const FolderNode& node) {
  const std::scoped_lock lock(mutex_);
  return !node.open_content.expired();
}

}  // namespace lz4sfs
