#pragma once

#include "fs/folder/folder_nodes.h"
#include "fs/folder/scan_ahead.h"
#include "fs/tree/graft.h"

namespace lz4sfs {

// A folder, with its compressed files decoded. Its images and archives are folders that lead to
// their own trees, for a GraftTree to show.
class FolderTree final : public HostTree {
 public:
  FolderTree(Fd folder, Workspace& workspace, TreeOptions options)
      : options_(std::move(options)),
        source_(std::move(folder)),
        names_(source_, workspace, options_),
        nodes_(source_, names_, workspace),
        ahead_(std::min(std::max(workspace.options.threads, 1U) - 1, 4U),
               std::bind_front(&FolderTree::ScanEarly, this),
               [this](NodeId node) { nodes_.Forget(node, 1); }) {}

  bool immutable() const override { return false; }
  Traits traits() const override;
  void Mounted(dev_t device, KernelCache& kernel) override;

  Found Lookup(NodeId folder, std::string_view name) override;
  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override;
  void Forget(NodeId node, uint64_t count) override { nodes_.Forget(node, count); }
  Attributes GetAttributes(NodeId id) override;
  Attributes Measure(NodeId id) override;
  std::pair<ino_t, ino_t> DotInodes(NodeId folder) override;
  std::string ReadLink(NodeId link) override;
  Xattrs GetXattrs(NodeId id) override;
  std::unique_ptr<Handle> Open(NodeId id) override;
  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override;
  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override;

  // The path of a node under its name in the source. Nothing for a node of a guest.
  std::optional<std::string> SourcePath(NodeId id) {
    return id >> node_bits() == 0 ? std::optional(nodes_.PathOf(*nodes_.Get(id))) : std::nullopt;
  }

  int node_bits() const override { return FolderNodes::kBits; }
  Guest GuestAt(NodeId id) override;
  void Retain(NodeId id) override { nodes_.Retain(*nodes_.Get(id)); }
  void Blame(NodeId id, const Error& error) override;

 private:
  using NodePtr = FolderNodes::NodePtr;
  struct OpenNode;

  // These two run `work` on a node, or on its open file, and name the entry in any error.
  template <typename Work>
  auto WithNode(NodeId id, Work work);
  template <typename Work>
  auto WithFile(NodeId id, Handle* handle, Work work);

  Tree* Unpack(Reading& reading) const;
  // An archive with a fault is from then on shown as it is.
  Tree* UnpackOrRefuse(FolderNode& node, OpenEntry& entry);
  // View::Measure and View::Announce, for a reader.
  std::optional<Error> Scan(FolderNode& node, OpenEntry& entry);
  // Scans new members of a decoded file, if it is shorter than `end`.
  void Follow(NodeId file, Handle* handle, uint64_t end);
  void Report(const FolderNode& node, const std::optional<Error>& fault);
  // As ScanAhead::Scan.
  NodeId ScanEarly(NodeId folder, const std::string& name, bool decode);
  Attributes AttributesOf(FolderNode& node, const Look& look);
  Found Hold(const NodePtr& parent, const OpenFolder& folder, const Shown& shown);
  // Nothing if the entry is gone.
  std::optional<std::pair<std::string, Found>> Listed(const NodePtr& parent, OpenFolder& folder,
                                                      const FolderEntry& entry, Detail detail);

  TreeOptions options_;
  SourceFolder source_;
  FolderNames names_;
  FolderNodes nodes_;
  KernelCache* kernel_ = nullptr;
  ScanAhead ahead_;
};

}  // namespace lz4sfs
