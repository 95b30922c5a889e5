#pragma once

// Shows other trees in place of some folders of a host.
//
// A node's low bits are a node of the host. Its high bits are a node of the guest that stands
// there, or 0 for the host's node itself, which is also that guest's root. So the numbers follow
// from those of the two trees alone, and a guest may be a graft in its turn.
//
// Under a host that changes, the kernel tells when it forgets a node. So there a guest's number
// that is too large gets a short one in its place, for as long as it is held.

#include <memory>
#include <mutex>
#include <unordered_map>

#include "fs/tree/short_numbers.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// A tree in which some folders lead to other trees. Such a folder keeps its own attributes. The
// host's traits, and whether it is immutable, must hold for its guests too.
class HostTree : public Tree {
 public:
  struct Guest {
    std::shared_ptr<Tree> tree;    // Null if the node leads to none.
    ino_t inode = 0;               // The st_ino of the host's folder.
    ino_t root_inode = kRootNode;  // The st_ino that the guest gives its own root.
    // If not 0, its files have their own inode numbers plus this, and the host keeps them apart.
    ino_t inode_offset = 0;
    uint64_t version = 0;  // For Found::version of all its nodes.
  };

  // All node numbers are below 2 to this power. The guests get the remaining bits.
  virtual int node_bits() const = 0;
  // A node leads to the same tree for as long as it lives. An immutable one may be closed while
  // nobody holds it, and opened again.
  virtual Guest GuestAt(NodeId node) = 0;
  // Counts as one more lookup of a node that is held.
  virtual void Retain(NodeId /*node*/) {}
  // Throws an error of the guest at `node`, with what the host can add to it.
  virtual void Blame(NodeId /*node*/, const Error& error) { throw Error(error); }
};

class GraftTree final : public Tree {
 public:
  // Under a host that changes, all node numbers stay below 2 to the power of `node_bits`.
  explicit GraftTree(std::unique_ptr<HostTree> host, int node_bits = 64)
      : host_(std::move(host)),
        host_bits_(host_->node_bits()),
        short_mark_(host_->immutable() ? 0 : NodeId{1} << (node_bits - 1)),
        short_numbers_(short_mark_ >> host_bits_) {}

  bool immutable() const override { return host_->immutable(); }
  Traits traits() const override { return host_->traits(); }
  // The host's nodes keep their numbers. Guests are not told.
  void Mounted(dev_t device, KernelCache& kernel) override { host_->Mounted(device, kernel); }
  Found Lookup(NodeId folder, std::string_view name) override;
  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override;
  void Forget(NodeId node, uint64_t count) override;
  Attributes GetAttributes(NodeId node) override {
    return AttributesBy(&Tree::GetAttributes, node);
  }
  Attributes Measure(NodeId node) override { return AttributesBy(&Tree::Measure, node); }
  NodeId ParentOf(NodeId folder) override;
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override;
  std::string ReadLink(NodeId link) override;
  Xattrs GetXattrs(NodeId node) override;
  std::unique_ptr<Handle> Open(NodeId node) override;
  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override;
  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override;
  std::vector<Range> MarkedParts(NodeId file) override;
  std::string MemberPath(NodeId node) override;
  bool TakesNotice(NodeId folder, std::string_view name) override {
    return IsHosts(folder) && host_->TakesNotice(folder, name);
  }

 private:
  using Guest = HostTree::Guest;
  struct GuestHandle;

  // A guest that counts its nodes must stay open while the kernel holds any of them.
  struct Pin {
    std::shared_ptr<Tree> tree;
    uint64_t lookups = 0;
  };

  NodeId HostPart(NodeId node) const { return node & ((NodeId{1} << host_bits_) - 1); }
  bool IsHosts(NodeId node) const { return node == HostPart(node); }
  NodeId GuestPart(NodeId node) const;
  // Our number for a node that a guest has found. A short one is held once more.
  NodeId Join(NodeId point, const Guest& guest, NodeId own);
  void ForgetShort(NodeId node, uint64_t count);

  // Calls `work` with a tree, its own number for `node`, and its own handle: the guest's if `node`
  // lies below a guest's root, else the host's.
  template <typename Work>
  auto Route(NodeId node, Handle* handle, Work work);
  // Runs `work`, which uses the guest above `node`, and lets the host explain its errors.
  template <typename Work>
  auto InGuest(NodeId node, Work work);
  Attributes AttributesBy(Attributes (Tree::*get)(NodeId), NodeId node);
  // Turns what the guest above `folder` has found into ours, and holds the host's node for it.
  Found Adopt(NodeId folder, const Guest& guest, Found found);
  // Undoes `count` of those holds. Returns the guest if it was pinned.
  std::shared_ptr<Tree> Release(NodeId point, uint64_t count);

  std::unique_ptr<HostTree> host_;
  int host_bits_;
  NodeId short_mark_;  // The bit that says that a node has a short number, or 0.
  ShortNumbers short_numbers_;
  std::mutex mutex_;
  std::unordered_map<NodeId, Pin> pins_;  // By the host's node.
};

}  // namespace lz4sfs
