#include "fs/folder/folder_nodes.h"

#include "codec/base/limits.h"
#include "fs/folder/working_nodes.h"

namespace lz4sfs {

using Reason = KeptEntries::Reason;

FolderNode::Key FolderNode::Key::Of(const Shown& shown, const FileId& parent) {
  // The kernel lets a folder have only one name, and so do the programs that walk trees.
  const bool apart = shown.through_link != nullptr ||
                     (shown.shape == Shape::kUnpacked && shown.look.status.st_nlink > 1);
  return {shown.look.id, static_cast<uint64_t>(shown.shape),
          (apart ? Checksum(AsBytes(shown.real_name), parent.inode) : 0) + shown.pieces.version};
}

FolderNodes::FolderNodes(const SourceFolder& source, FolderNames& names, Workspace& workspace)
    : source_(source),
      names_(names),
      workspace_(workspace),
      root_(std::make_shared<OpenEntry>(source.root())),
      kept_(source.root_id(), [&source] {
        std::set<NodeId> own;
        for (const NodeId node : WorkingNodes(source.own_device()))
          own.insert(node & ((NodeId{1} << kBits) - 1));
        return own;
      }) {
  const NodePtr node = by_id_[kRootNode] = std::make_shared<FolderNode>();
  node->id = kRootNode;
  node->key = {source.root_id(), static_cast<uint64_t>(Shape::kAsItIs), 0};
  node->inode = InodeOf(node->key);
  node->is_folder = true;
  node->open_ = root_;
}

FolderNodes::NodePtr FolderNodes::Get(NodeId id) {
  const std::scoped_lock lock(mutex_);
  const auto found = by_id_.find(id);
  if (found == by_id_.end()) FailGone();
  return found->second;
}

ino_t FolderNodes::InodeOf(const FolderNode::Key& key) const {
  const bool as_it_is = key.shape == static_cast<uint64_t>(Shape::kAsItIs);
  if (as_it_is && key.file.device == source_.root_id().device) return key.file.inode;
  // Programs take equal numbers for hard links, so a view of a file needs its own.
  return MadeUpInode(
      BytesOf(std::array<uint64_t, 4>{key.file.device, key.file.inode, as_it_is, key.place}));
}

FolderNodes::NodePtr FolderNodes::Find(const OpenFolder& folder, const Shown& shown,
                                       const FolderNode::Key& key) {
  std::unique_lock lock(mutex_);
  const auto found = by_key_.find(key);
  NodePtr node = found != by_key_.end() ? found->second : nullptr;
  lock.unlock();
  if (node == nullptr || node->view == nullptr || node->view->Continues(shown.look.status, [&] {
        return Install(*node, [&] {
          return shown.through_link ? shown.through_link
                                    : source_.Open(folder.fd->get(), shown.real_name, key.file);
        });
      })) {
    return node;
  }
  lock.lock();
  if (const auto latest = by_key_.find(key); latest != by_key_.end() && latest->second == node)
    by_key_.erase(latest);
  return nullptr;
}

FolderNodes::NodePtr FolderNodes::Hold(const NodePtr& parent, const OpenFolder& folder,
                                       const Shown& shown) {
  const auto key = FolderNode::Key::Of(shown, parent->key.file);
  const bool is_folder = S_ISDIR(shown.look.status.st_mode);
  if (is_folder && folder.depth >= limits::kTreeDepth) {
    throw Error(ErrorKind::kLimit,
                fmt::format("folders nest deeper than the limit of {}", limits::kTreeDepth),
                ENAMETOOLONG);
  }
  NodePtr node = Find(folder, shown, key);
  std::unique_lock lock(mutex_);
  if (const auto latest = by_key_.find(key); latest != by_key_.end()) {
    node = latest->second;
  } else {
    node = std::make_shared<FolderNode>();
    node->id = next_id_++;
    node->key = key;
    node->inode = InodeOf(key);
    node->is_folder = is_folder;
    node->own_mount = shown.look.own_mount;
    if (shown.shape != Shape::kAsItIs)
      node->view = std::make_unique<View>(workspace_, shown.real_name, shown.pieces);
    by_id_[node->id] = node;
    by_key_[key] = node;
  }
  // After two renames, what we know of the folders above may be so old that this would be a circle.
  const FolderNode* above =
      node->parent_ != nullptr && node->parent_ != parent ? parent.get() : nullptr;
  while (above != nullptr && above != node.get()) above = above->parent_.get();
  if (above == nullptr) {
    node->name_ = shown.real_name;
    node->parent_ = parent;
  }
  node->through_link_ = shown.through_link != nullptr;
  node->restless_ = shown.look.restless();
  node->named_at_ = std::chrono::steady_clock::now();
  ++node->references_;
  lock.unlock();

  try {
    if (!node->own_mount && (is_folder || shown.look.restless())) {
      Install(*node, [&] {
        return shown.through_link ? shown.through_link
                                  : source_.Open(folder.fd->get(), shown.real_name, key.file);
      });
    }
  } catch (const std::exception&) {
    Forget(node->id, 1);
    throw;
  }
  return node;
}

void FolderNodes::Retain(FolderNode& node) {
  const std::scoped_lock lock(mutex_);
  ++node.references_;
}

void FolderNodes::Forget(NodeId id, uint64_t count) {
  std::unique_lock lock(mutex_);
  const auto found = by_id_.find(id);
  if (found == by_id_.end() || id == kRootNode) return;
  const NodePtr node = found->second;
  node->references_ -= std::min(count, node->references_);
  if (node->references_ != 0) return;
  by_id_.erase(found);
  if (const auto latest = by_key_.find(node->key);
      latest != by_key_.end() && latest->second == node)
    by_key_.erase(latest);
  lock.unlock();
  kept_.Drop(id);
}

std::string FolderNodes::PathOf(const FolderNode& node) {
  const std::scoped_lock lock(mutex_);
  std::string path = node.name_;
  for (const FolderNode* at = node.parent_.get(); at != nullptr && at->parent_ != nullptr;
       at = at->parent_.get()) {
    path.insert(0, at->name_ + "/");
  }
  return path.empty() ? "." : path;
}

FolderNodes::NodePtr FolderNodes::ParentOf(const FolderNode& node) {
  const std::scoped_lock lock(mutex_);
  return node.parent_ != nullptr ? node.parent_ : by_id_.at(kRootNode);
}

bool FolderNodes::HasHandles(const FolderNode& node) {
  std::unique_lock lock(mutex_);
  const OpenEntryPtr entry = node.open_.lock();
  lock.unlock();
  return entry != nullptr && entry->handles != 0;
}

OpenEntryPtr FolderNodes::Install(FolderNode& node, const std::function<FdPtr()>& anchor) {
  std::unique_lock lock(mutex_);
  OpenEntryPtr entry = node.open_.lock();
  if (entry == nullptr) {
    lock.unlock();
    const FdPtr fd = anchor();
    if (fd == nullptr) FailGone();
    const bool enterable = node.is_folder || node.shape() == Shape::kUnpacked;
    std::string handle = enterable ? source_.HandleOf(fd->get(), node.key.file) : "";
    lock.lock();
    node.handle_ = std::move(handle);
    entry = node.open_.lock();
    if (entry == nullptr) node.open_ = entry = std::make_shared<OpenEntry>(fd);
  }
  const bool worth_keeping = node.is_folder || node.view != nullptr || node.restless_;
  lock.unlock();
  const Reason reason = node.view != nullptr ? Reason::kReading : Reason::kLookup;
  if (worth_keeping && entry != root_)
    kept_.Keep(node.id, node.key.file, entry, node.is_folder ? Reason::kFolder : reason);
  return entry;
}

OpenEntryPtr FolderNodes::Open(FolderNode& node) {
  return Install(node, [&] {
    FdPtr fd = OpenByName(node);
    return fd != nullptr ? fd : Recover(node);
  });
}

OpenEntryPtr FolderNodes::OpenAnew(FolderNode& node) {
  // One that is open may be opened again through /proc, without any name.
  if (!MayBeRemembered(node) || HasHandles(node)) return Open(node);
  const FdPtr fd = OpenByName(node);
  if (fd == nullptr) FailGone();
  return Install(node, [&] { return fd; });
}

OpenFolder FolderNodes::OpenAsFolder(FolderNode& node) {
  OpenFolder folder{Open(node)->anchor()};
  const std::scoped_lock lock(mutex_);
  for (const FolderNode* at = node.parent_.get(); at != nullptr; at = at->parent_.get())
    ++folder.depth;
  return folder;
}

FdPtr FolderNodes::OpenByName(FolderNode& node) {
  std::unique_lock lock(mutex_);
  const NodePtr parent = node.parent_;
  const std::string name = node.name_;
  const bool through_link = node.through_link_;
  lock.unlock();
  if (!through_link) return source_.Open(Open(*parent)->anchor()->get(), name, node.key.file);
  OpenFolder folder = OpenAsFolder(*parent);
  const std::optional<Shown> shown = names_.Show(folder, name, FolderNames::Need::kName);
  return shown && shown->look.id == node.key.file ? shown->through_link : nullptr;
}

bool FolderNodes::MayBeRemembered(const FolderNode& node) {
  const std::scoped_lock lock(mutex_);
  return !node.restless_ &&
         std::chrono::steady_clock::now() - node.named_at_ < std::chrono::seconds(1);
}

// For what is used without a name and without being open: a working directory, or a bind mount.
FdPtr FolderNodes::Recover(FolderNode& node) {
  if (!node.is_folder && node.shape() != Shape::kUnpacked && MayBeRemembered(node)) return nullptr;
  std::unique_lock lock(mutex_);
  const std::string handle = node.handle_;
  lock.unlock();
  if (FdPtr fd = source_.OpenHandle(handle, node.key.file)) return fd;
  const FdPtr parent = Open(*ParentOf(node))->anchor();
  for (const FolderEntry& entry : ListFolder(parent->get())) {
    if (entry.inode == node.key.file.inode)
      return source_.Open(parent->get(), entry.name, node.key.file);
  }
  return nullptr;
}

}  // namespace lz4sfs
