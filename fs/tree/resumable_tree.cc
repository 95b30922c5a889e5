#include "fs/tree/resumable_tree.h"

#include <mutex>
#include <unordered_map>

#include "codec/base/defer.h"
#include "codec/base/limits.h"
#include "codec/base/once.h"

namespace lz4sfs {
namespace {

// Above these bits, a node's number has the count of takeovers when it was given out.
constexpr int kCountBits = 48;

// The kernel knows all about a file that it has open, and may be waiting for a read of it.
thread_local bool reopening = false;

uint64_t IdentityOf(const Found& found) {
  const struct stat& status = found.attributes.status;
  return Checksum(
      BytesOf(std::array<uint64_t, 3>{status.st_ino, status.st_mode & S_IFMT, found.version}));
}

[[noreturn]] void FailLost() {
  Fail(ErrorKind::kStale, "it was moved, changed or removed before another process took over");
}

class ResumableTree final : public Tree, KernelCache {
 public:
  ResumableTree(std::unique_ptr<Tree> tree, NodeLog& log, uint16_t takeovers)
      : tree_(std::move(tree)),
        log_(log),
        first_own_((NodeId{takeovers} << kCountBits) + kRootNode + 1) {
    log_.TakeOver();
    for (const auto& [id, entry] : log_.entries()) {
      unclaimed_[entry.identity] = id;
      if (entry.open) nodes_[id].left_open = std::make_shared<LeftOpen>();
    }
  }

  bool immutable() const override { return false; }
  Traits traits() const override { return tree_->traits(); }
  void Mounted(dev_t device, KernelCache& kernel) override {
    kernel_ = &kernel;
    tree_->Mounted(device, *this);
  }

  Found Lookup(NodeId folder, std::string_view name) override {
    return Adopt(folder, name, tree_->Lookup(Inner(folder), name));
  }

  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override {
    bool has_room = true;
    const InUse open = Use(folder, handle);
    tree_->List(open.node, open.handle, position, detail,
                [&](const std::string& name, const Found& inner, uint64_t next) {
                  // An entry that has been adopted counts as taken, so the refusal comes one later.
                  if (!has_room) return false;
                  const Found found = Adopt(folder, name, inner);
                  has_room = visit(name, found, next);
                  if (!has_room && found.node != 0) Forget(found.node, 1);
                  return true;
                });
  }

  void Forget(NodeId id, uint64_t count) override {
    std::shared_ptr<LeftOpen> closed;  // It ends after the unlock.
    std::unique_lock lock(mutex_);
    const auto found = nodes_.find(id);
    if (found == nodes_.end()) return;
    Node& node = found->second;
    closed.swap(node.left_open);
    node.lookups -= std::min(count, node.lookups);
    // How often the kernel has looked an inherited node up is not known, so that stays.
    if (id < first_own_ || node.lookups != 0) return;
    const NodeId inner = node.inner;
    by_inner_.erase(inner);
    nodes_.erase(found);
    log_.Erase(id);
    lock.unlock();
    tree_->Forget(inner, 1);
  }

  Attributes GetAttributes(NodeId id) override { return tree_->GetAttributes(Inner(id)); }
  Attributes Measure(NodeId id) override { return tree_->Measure(Inner(id)); }
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override {
    return tree_->DotInodes(Inner(folder));
  }
  std::string ReadLink(NodeId link) override { return tree_->ReadLink(Inner(link)); }
  Xattrs GetXattrs(NodeId id) override { return tree_->GetXattrs(Inner(id)); }
  std::vector<Range> MarkedParts(NodeId file) override { return tree_->MarkedParts(Inner(file)); }
  std::string MemberPath(NodeId id) override { return tree_->MemberPath(Inner(id)); }

  std::unique_ptr<Handle> Open(NodeId id) override {
    return std::make_unique<OpenNode>(*this, id, tree_->Open(Inner(id)));
  }

  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override {
    const InUse open = Use(file, handle);
    tree_->Read(open.node, open.handle, range, out);
  }

  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override {
    const InUse open = Use(file, handle);
    return tree_->Seek(open.node, open.handle, offset, hole);
  }

 private:
  // Stands for the handles of earlier processes.
  using LeftOpen = Once<std::unique_ptr<Handle>>;

  struct Node {
    NodeId inner = 0;  // It is held once. 0 until an inherited node has been found again.
    uint64_t lookups = 0;
    unsigned opens = 0;
    std::shared_ptr<LeftOpen> left_open;
  };

  struct InUse {
    NodeId node;
    Handle* handle = nullptr;
    std::shared_ptr<LeftOpen> keeps;
  };

  struct OpenNode final : Handle {
    OpenNode(ResumableTree& tree, NodeId node, std::unique_ptr<Handle> opened)
        : Handle(*opened), owner(tree), id(node), inner(std::move(opened)) {
      owner.CountOpen(id, 1);
    }
    ~OpenNode() override {
      try {
        owner.CountOpen(id, -1);
      } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
        // A successor then opens it in vain.
      }
    }
    OpenNode(const OpenNode&) = delete;
    OpenNode& operator=(const OpenNode&) = delete;

    ResumableTree& owner;
    NodeId id;
    std::unique_ptr<Handle> inner;
  };

  void CountOpen(NodeId id, int change) {
    const std::scoped_lock lock(mutex_);
    const auto found = nodes_.find(id);
    if (found == nodes_.end()) return;
    Node& node = found->second;
    NodeLog::Entry entry = log_.entries().at(id);
    entry.open = node.opens + change != 0 || node.left_open != nullptr;
    log_.Set(id, entry);
    node.opens += change;
  }

  // Takes over the hold on what the inner tree has found.
  Found Adopt(NodeId folder, std::string_view name, Found found) {
    if (found.node == 0) return found;
    const NodeId inner = found.node;
    bool kept = false;
    const Defer release([&] {
      if (!kept) tree_->Forget(inner, 1);
    });
    std::unique_lock lock(mutex_);
    NodeLog::Entry entry{folder, std::string(name), IdentityOf(found)};
    if (const auto known = by_inner_.find(inner); known != by_inner_.end()) {
      found.node = known->second;
    } else {
      const auto inherited = unclaimed_.extract(entry.identity);
      found.node = inherited ? inherited.mapped() : first_own_ + own_count_++;
    }
    Node& node = nodes_[found.node];
    entry.open = node.opens != 0 || node.left_open != nullptr;
    log_.Set(found.node, entry);
    kept = Attach(found.node, inner);
    ++node.lookups;
    if (node.left_open == nullptr) return found;
    lock.unlock();
    found.attributes = GetAttributes(found.node);  // A stand-in size would cut its readers short.
    return found;
  }

  // False if the node has its inner one already.
  bool Attach(NodeId id, NodeId inner) {
    Node& node = nodes_[id];
    if (node.inner != 0) return false;
    by_inner_.emplace(inner, id);
    node.inner = inner;
    return true;
  }

  NodeId FindAgain(NodeId id, size_t depth = 0) {
    if (id == kRootNode) return id;
    std::unique_lock lock(mutex_);
    if (const auto node = nodes_.find(id); node != nodes_.end() && node->second.inner != 0)
      return node->second.inner;
    // After renames, the names may form a circle.
    if (!log_.entries().contains(id) || depth > limits::kTreeDepth) FailLost();
    const NodeLog::Entry entry = log_.entries().at(id);
    lock.unlock();
    const Found found = tree_->Lookup(FindAgain(entry.folder, depth + 1), entry.name);
    const bool same = found.node != 0 && IdentityOf(found) == entry.identity;
    lock.lock();
    const bool kept = same && Attach(id, found.node);
    if (kept) unclaimed_.erase(entry.identity);
    const NodeId inner = same ? nodes_[id].inner : 0;
    lock.unlock();
    if (found.node != 0 && !kept) tree_->Forget(found.node, 1);
    if (!same) FailLost();
    return inner;
  }

  InUse Use(NodeId id, Handle* handle) {
    InUse use{FindAgain(id)};
    if (handle != nullptr) return {use.node, static_cast<OpenNode*>(handle)->inner.get()};
    if (id >= first_own_ || id == kRootNode) return use;
    std::unique_lock lock(mutex_);
    use.keeps = nodes_[id].left_open;
    lock.unlock();
    if (use.keeps == nullptr) return use;
    use.handle = use.keeps
                     ->Get([&] {
                       reopening = true;
                       const Defer done([] { reopening = false; });
                       return tree_->Open(use.node);
                     })
                     .get();
    return use;
  }

  NodeId Inner(NodeId id) { return Use(id, nullptr).node; }

  // 0 if the kernel is not to be told.
  NodeId Outer(NodeId inner) {
    const std::scoped_lock lock(mutex_);
    const auto found = by_inner_.find(inner);
    return found != by_inner_.end() && !reopening ? found->second : 0;
  }

  void DropAttributes(NodeId inner) override {
    if (const NodeId id = Outer(inner)) kernel_->DropAttributes(id);
  }
  void DropPages(NodeId inner, uint64_t from) override {
    if (const NodeId id = Outer(inner)) kernel_->DropPages(id, from);
  }
  void StoreLastByte(NodeId inner, uint64_t size, uint8_t byte) override {
    if (const NodeId id = Outer(inner)) kernel_->StoreLastByte(id, size, byte);
  }

  std::unique_ptr<Tree> tree_;
  KernelCache* kernel_ = nullptr;
  std::mutex mutex_;
  NodeLog& log_;
  NodeId first_own_;
  uint64_t own_count_ = 0;
  std::unordered_map<NodeId, Node> nodes_;
  std::unordered_map<NodeId, NodeId> by_inner_;
  std::unordered_map<uint64_t, NodeId> unclaimed_;  // Inherited nodes, by their identity.
};

}  // namespace

std::unique_ptr<Tree> Resumable(std::unique_ptr<Tree> tree, NodeLog& log, uint16_t takeovers) {
  return std::make_unique<ResumableTree>(std::move(tree), log, takeovers);
}

}  // namespace lz4sfs
