#include "fs/tree/late_tree.h"

#include "codec/base/once.h"

namespace lz4sfs {
namespace {

class LateTree final : public Tree {
 public:
  LateTree(std::function<std::unique_ptr<Tree>()> open, bool immutable, const Traits& traits)
      : open_(std::move(open)), immutable_(immutable), traits_(traits) {}

  bool immutable() const override { return immutable_; }
  Traits traits() const override { return traits_; }
  void Mounted(dev_t device, KernelCache& kernel) override {
    device_ = device;
    kernel_ = &kernel;
  }

  Found Lookup(NodeId folder, std::string_view name) override { return Get().Lookup(folder, name); }
  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override {
    Get().List(folder, handle, position, detail, visit);
  }
  void Forget(NodeId node, uint64_t count) override {
    if (tree_.ready()) Get().Forget(node, count);
  }
  Attributes GetAttributes(NodeId node) override { return Get().GetAttributes(node); }
  Attributes Measure(NodeId node) override { return Get().Measure(node); }
  NodeId ParentOf(NodeId folder) override { return Get().ParentOf(folder); }
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override { return Get().DotInodes(folder); }
  std::string ReadLink(NodeId link) override { return Get().ReadLink(link); }
  Xattrs GetXattrs(NodeId node) override { return Get().GetXattrs(node); }
  std::unique_ptr<Handle> Open(NodeId node) override { return Get().Open(node); }
  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override {
    Get().Read(file, handle, range, out);
  }
  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override {
    return Get().Seek(file, handle, offset, hole);
  }
  std::vector<Range> MarkedParts(NodeId file) override { return Get().MarkedParts(file); }
  std::string MemberPath(NodeId node) override {
    return tree_.ready() ? Get().MemberPath(node) : std::string();
  }

 private:
  Tree& Get() {
    return *tree_.Get([this] {
      std::unique_ptr<Tree> tree = open_();
      tree->Mounted(device_, *kernel_);
      return tree;
    });
  }

  std::function<std::unique_ptr<Tree>()> open_;
  bool immutable_;
  Traits traits_;
  dev_t device_ = 0;
  KernelCache* kernel_ = nullptr;
  Once<std::unique_ptr<Tree>> tree_;
};

}  // namespace

std::unique_ptr<Tree> OpenedLate(std::function<std::unique_ptr<Tree>()> open, bool immutable,
                                 const Tree::Traits& traits) {
  return std::make_unique<LateTree>(std::move(open), immutable, traits);
}

}  // namespace lz4sfs
