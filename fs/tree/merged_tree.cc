// A node's low bits are a node of the latest tree that has the entry. Above them stand the number
// of that tree, counted from the last, and a bit that is set if earlier trees add to the folder. So
// the numbers follow from those of the trees alone. A graft could not do this: its guests are whole
// trees, and here one folder has entries of several.

#include "fs/tree/merged_tree.h"

#include <deque>
#include <mutex>
#include <unordered_map>

#include "codec/base/text.h"

namespace lz4sfs {
namespace {

constexpr NodeId kMerged = NodeId{1} << 63;
// A position in a merged listing has the number of a part above these bits.
constexpr int kPositionBits = 40;

// Tells the kernel of one tree's nodes under our numbers.
class TreeKernel final : public KernelCache {
 public:
  TreeKernel(KernelCache& kernel, NodeId base) : kernel_(kernel), base_(base) {}

  void DropAttributes(NodeId node) override { kernel_.DropAttributes(base_ | node); }
  void DropPages(NodeId file, uint64_t from) override { kernel_.DropPages(base_ | file, from); }
  void StoreLastByte(NodeId file, uint64_t size, uint8_t byte) override {
    kernel_.StoreLastByte(base_ | file, size, byte);
  }

 private:
  KernelCache& kernel_;
  NodeId base_;
};

class MergedTree final : public Tree {
 public:
  MergedTree(std::vector<std::unique_ptr<Tree>> trees, bool layers)
      : trees_(std::move(trees)),
        bits_(BitsForMerged(trees_.size())),
        layers_(layers),
        immutable_(
            std::ranges::all_of(trees_, [](const auto& tree) { return tree->immutable(); })) {
    std::ranges::reverse(trees_);
    const PartsPtr root = NewParts();
    for (size_t number = 0; number < trees_.size() && (root->empty() || !IsOpaque(root->back()));
         ++number)
      root->push_back(number << bits_ | kRootNode);
    folders_[kRootNode] = {root, 1};
  }

  bool immutable() const override { return immutable_; }

  Traits traits() const override {
    Traits all{.has_xattrs = false, .has_acls = false, .has_holes = false, .cheap_reads = true};
    for (const auto& tree : trees_) {
      const Traits one = tree->traits();
      all.has_xattrs |= one.has_xattrs;
      all.has_acls |= one.has_acls;
      all.has_holes |= one.has_holes;
      all.has_marks |= one.has_marks;
      all.has_changing_listings |= one.has_changing_listings;
      all.cheap_reads &= one.cheap_reads;
      all.bytes += one.bytes;
      all.files += one.files;
      all.generation = static_cast<uint32_t>(Checksum(BytesOf(one.generation), all.generation));
    }
    return all;
  }

  void Mounted(dev_t device, KernelCache& kernel) override {
    for (size_t number = 0; number < trees_.size(); ++number)
      trees_[number]->Mounted(device, kernels_.emplace_back(kernel, number << bits_));
  }

  Found Lookup(NodeId folder, std::string_view name) override {
    if (!IsMerged(folder)) return Adopt(folder, TreeOf(folder).Lookup(Own(folder), name));
    Found top;
    const PartsPtr found_parts = NewParts();
    try {
      for (const PartsPtr parts = PartsOf(folder); const NodeId part : *parts) {
        const Found found = Adopt(part, TreeOf(part).Lookup(Own(part), name));
        const double lifetime = std::min(top.lifetime, found.lifetime);
        if (top.node == 0) top = found;
        top.lifetime = lifetime;
        if (found.node == 0) continue;
        if (S_ISDIR(found.attributes.status.st_mode)) {
          found_parts->push_back(found.node);
          if (!IsOpaque(found.node)) continue;
        } else if (found.node != top.node) {
          Forget(found.node, 1);
        }
        break;
      }
    } catch (const std::exception&) {
      if (top.node != 0) Forget(top.node, 1);
      throw;
    }
    return found_parts->size() > 1 ? Merge(top, found_parts) : top;
  }

  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override {
    if (!IsMerged(folder)) {
      TreeOf(folder).List(Own(folder), handle, position, detail,
                          [&](const std::string& name, const Found& found, uint64_t next) {
                            return visit(name, Adopt(folder, found), next);
                          });
      return;
    }
    const auto* open = static_cast<OpenFolder*>(handle);
    const PartsPtr parts = open != nullptr ? open->parts : PartsOf(folder);
    bool has_room = true;
    for (size_t number = position >> kPositionBits; has_room && number < parts->size(); ++number) {
      const NodeId part = (*parts)[number];
      TreeOf(part).List(Own(part), open != nullptr ? open->handles[number].get() : nullptr,
                        std::exchange(position, 0) % (uint64_t{1} << kPositionBits), detail,
                        [&](const std::string& name, const Found& own, uint64_t next) {
                          Found found = Adopt(part, own);
                          const bool hidden =
                              AnyHas(std::span(*parts).first(number), name, found.lifetime);
                          // Only its lookup tells whether a folder is merged.
                          if (S_ISDIR(found.attributes.status.st_mode))
                            found = NameOnly(found.attributes.status.st_ino, S_IFDIR);
                          has_room = hidden || visit(name, found, number << kPositionBits | next);
                          if (has_room && own.node != 0 && (hidden || found.node == 0))
                            TreeOf(part).Forget(own.node, 1);
                          return has_room;
                        });
    }
  }

  void Forget(NodeId node, uint64_t count) override {
    if (immutable_ || node == kRootNode) return;
    PartsPtr parts;  // They are let go after the unlock.
    if (IsMerged(node)) {
      const std::scoped_lock lock(mutex_);
      Folder& folder = folders_[node];
      folder.lookups -= std::min(count, folder.lookups);
      if (folder.lookups == 0) parts = folders_.extract(node).mapped().parts;
    }
    TreeOf(node).Forget(Own(node), count);
  }

  Attributes GetAttributes(NodeId node) override {
    return Ours(node, TreeOf(node).GetAttributes(Own(node)));
  }
  Attributes Measure(NodeId node) override { return Ours(node, TreeOf(node).Measure(Own(node))); }

  NodeId ParentOf(NodeId folder) override {
    const std::string path = MemberPath(folder);
    return Resolve(std::string_view(path).substr(0, path.rfind('/') + 1));
  }

  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override {
    const auto [self, parent] = TreeOf(folder).DotInodes(Own(folder));
    return {InodeIn(folder, self), InodeIn(folder, parent)};
  }

  std::string ReadLink(NodeId link) override { return TreeOf(link).ReadLink(Own(link)); }
  Xattrs GetXattrs(NodeId node) override { return TreeOf(node).GetXattrs(Own(node)); }

  std::unique_ptr<Handle> Open(NodeId node) override {
    if (!IsMerged(node)) return TreeOf(node).Open(Own(node));
    auto open = std::make_unique<OpenFolder>();
    open->parts = PartsOf(node);
    open->cacheable = immutable_;
    for (const NodeId part : *open->parts)
      open->cacheable &= open->handles.emplace_back(TreeOf(part).Open(Own(part)))->cacheable;
    return open;
  }

  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override {
    TreeOf(file).Read(Own(file), handle, range, out);
  }
  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override {
    return TreeOf(file).Seek(Own(file), handle, offset, hole);
  }
  std::vector<Range> MarkedParts(NodeId file) override {
    return TreeOf(file).MarkedParts(Own(file));
  }
  std::string MemberPath(NodeId node) override { return TreeOf(node).MemberPath(Own(node)); }

 private:
  // The folders that one is merged from, the latest first. It holds all but that one, whose
  // lookups are the kernel's.
  using PartsPtr = std::shared_ptr<std::vector<NodeId>>;

  struct Folder {
    PartsPtr parts;
    uint64_t lookups = 0;
  };
  struct OpenFolder final : Handle {
    PartsPtr parts;
    std::vector<std::unique_ptr<Handle>> handles;
  };

  static bool IsMerged(NodeId node) { return node == kRootNode || (node & kMerged) != 0; }
  size_t NumberOf(NodeId node) const { return (node & ~kMerged) >> bits_; }
  Tree& TreeOf(NodeId node) const { return *trees_.at(NumberOf(node)); }
  NodeId Own(NodeId node) const { return node % (NodeId{1} << bits_); }
  ino_t InodeIn(NodeId node, ino_t inode) const {
    return MadeUpInode(BytesOf(std::array{NumberOf(node), inode}));
  }

  PartsPtr NewParts() {
    return {new std::vector<NodeId>(), [this](std::vector<NodeId>* parts) {
              for (size_t i = 1; i < parts->size(); ++i)
                TreeOf((*parts)[i]).Forget(Own((*parts)[i]), 1);
              delete parts;
            }};
  }

  Attributes Ours(NodeId node, Attributes attributes) const {
    attributes.status.st_ino = InodeIn(node, attributes.status.st_ino);
    if (IsMerged(node)) attributes.status.st_nlink = 1;  // That tells programs not to rely on it.
    return attributes;
  }

  // Turns what the tree of `folder` has found into ours.
  Found Adopt(NodeId folder, Found found) const {
    if (found.node != Own(found.node)) {
      TreeOf(folder).Forget(found.node, 1);
      Fail(ErrorKind::kLimit, "it has too many members to be merged: mount it by itself");
    }
    found.attributes.status.st_ino = InodeIn(folder, found.attributes.status.st_ino);
    if (found.node != 0) found.node |= NumberOf(folder) << bits_;
    return found;
  }

  Found Merge(Found top, PartsPtr parts) {
    top.node |= kMerged;
    top.attributes.status.st_nlink = 1;
    const std::scoped_lock lock(mutex_);
    Folder& folder = folders_[top.node];
    folder.parts.swap(parts);
    ++folder.lookups;
    return top;
  }

  bool IsOpaque(NodeId folder) const {
    if (!layers_) return false;
    const Xattrs xattrs = TreeOf(folder).GetXattrs(Own(folder));
    return xattrs.contains("trusted.overlay.opaque") || xattrs.contains("user.overlay.opaque");
  }

  // Also shortens `lifetime` to that of the answer.
  bool AnyHas(std::span<const NodeId> folders, std::string_view name, double& lifetime) const {
    return std::ranges::any_of(folders, [&](NodeId folder) {
      try {
        const Found found = TreeOf(folder).Lookup(Own(folder), name);
        lifetime = std::min(lifetime, found.lifetime);
        if (found.node != 0) TreeOf(folder).Forget(found.node, 1);
        return found.node != 0;
      } catch (const Error& error) {
        if (!error.is_fault()) throw;
        return true;  // It is listed there, and its lookup gives the error.
      }
    });
  }

  NodeId Resolve(std::string_view path) {
    NodeId node = kRootNode;
    for (const std::string_view name : Split(path, '/')) {
      if (!name.empty() && node != 0) node = Lookup(node, name).node;
    }
    if (node == 0) Fail(ErrorKind::kStale, "it was replaced or removed");
    return node;
  }

  PartsPtr PartsOf(NodeId folder) {
    for (bool searched = !immutable_;; searched = true) {
      std::unique_lock lock(mutex_);
      if (const auto found = folders_.find(folder); found != folders_.end())
        return found->second.parts;
      lock.unlock();
      if (searched) Fail(ErrorKind::kStale, "it was replaced or removed");
      Resolve(MemberPath(folder));  // The number is from an earlier mount.
    }
  }

  std::deque<TreeKernel> kernels_;
  std::vector<std::unique_ptr<Tree>> trees_;  // The latest first.
  int bits_;
  bool layers_;
  bool immutable_;
  std::mutex mutex_;
  std::unordered_map<NodeId, Folder> folders_;  // The merged ones.
};

}  // namespace

int BitsForMerged(size_t count) { return 63 - static_cast<int>(std::bit_width(count - 1)); }

std::unique_ptr<Tree> Merged(std::vector<std::unique_ptr<Tree>> trees, bool layers) {
  return std::make_unique<MergedTree>(std::move(trees), layers);
}

}  // namespace lz4sfs
