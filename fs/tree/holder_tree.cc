#include "fs/tree/holder_tree.h"

#include "fs/tree/graft.h"
#include "fs/tree/shape.h"

namespace lz4sfs {
namespace {

constexpr NodeId kHeldNode = kRootNode + 1;

class HolderTree final : public HostTree {
 public:
  HolderTree(std::unique_ptr<Tree> inner, std::string name, const StoredFile& file)
      : inner_(std::move(inner)), name_(std::move(name)), generation_(file.Fingerprint()) {
    if (const FileSource* local = file.local_file())
      acl_ = EnterableAcl(ReadXattrs(local->fd(), false));
  }

  int node_bits() const override { return 2; }
  Guest GuestAt(NodeId node) override {
    return node == kHeldNode ? Guest{.tree = inner_, .inode = kHeldNode, .inode_offset = kRootNode}
                             : Guest();
  }

  Traits traits() const override {
    Traits traits = inner_->traits();
    traits.has_xattrs |= !acl_.empty();
    traits.has_acls |= !acl_.empty();
    traits.generation = generation_;
    return traits;
  }

  Found Lookup(NodeId /*folder*/, std::string_view name) override {
    return name == name_ ? Found{kHeldNode, GetAttributes(kHeldNode)} : Found();
  }
  void List(NodeId folder, Handle* /*handle*/, uint64_t position, Detail /*detail*/,
            const Visit& visit) override {
    if (position == 0) visit(name_, Lookup(folder, name_), 1);
  }

  Attributes GetAttributes(NodeId node) override {
    Attributes attributes = inner_->GetAttributes(kRootNode);
    attributes.status.st_ino = node;
    if (node == kRootNode) attributes.status.st_mode = S_IFDIR | 0555;
    return attributes;
  }

  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override { return {folder, kRootNode}; }
  std::string ReadLink(NodeId /*link*/) override { return {}; }
  Xattrs GetXattrs(NodeId node) override { return node == kHeldNode ? acl_ : Xattrs(); }
  void Read(NodeId /*file*/, Handle* /*handle*/, Range /*range*/, Gathered& /*out*/) override {}
  std::optional<uint64_t> Seek(NodeId /*file*/, Handle* /*handle*/, uint64_t /*offset*/,
                               bool /*hole*/) override {
    return std::nullopt;
  }
  std::string MemberPath(NodeId node) override { return node == kHeldNode ? name_ : ""; }

 private:
  std::shared_ptr<Tree> inner_;
  std::string name_;
  uint32_t generation_;
  Xattrs acl_;
};

}  // namespace

std::unique_ptr<Tree> Held(std::unique_ptr<Tree> inner, std::string name, const StoredFile& file) {
  return std::make_unique<GraftTree>(
      std::make_unique<HolderTree>(std::move(inner), std::move(name), file));
}

}  // namespace lz4sfs
