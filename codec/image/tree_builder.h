#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <unordered_set>
#include <vector>

#include "codec/image/member.h"
#include "codec/image/placements.h"
#include "codec/image/tables.h"
#include "codec/lz4s/v2/container_writer.h"

namespace lz4sfs::image {

// What becomes of the `.wh.` files of a container layer.
enum class Whiteouts {
  kKeep,     // They are ordinary files.
  kConvert,  // They become flags, for overlayfs.
  kApply,    // They remove what earlier layers added.
};

// Builds a tree in memory from members in any order, as `tar -x` would: missing folders are made,
// and the last member of a name wins.
class TreeBuilder {
 public:
  using NodeId = uint32_t;

  // `implied_owner` gets the folders that no member describes.
  explicit TreeBuilder(Whiteouts whiteouts, Owner implied_owner = {});

  // Returns the new node if `member` is a regular file with data, for SetContent.
  std::optional<NodeId> Add(const Member& member);
  // The node under a name that has been added.
  NodeId ChildOf(NodeId folder, const std::string& name) const {
    return nodes_[folder].children->at(name).node;
  }

  // Says that the file's data stands in the content from `offset` on, without its holes.
  void SetContent(NodeId file, uint64_t offset) { nodes_[file].placement = {offset}; }
  // The same, for data that may stand in several places.
  void SetPlacement(NodeId file, Placement placement) { nodes_[file].placement = placement; }
  Placements& placements() { return placements_; }
  // Visits the runs of all files that a name still leads to, as and when they were added.
  void ForEachRun(const VisitRun& visit) const;

  // Members that follow belong to the next layer.
  void BeginLayer() { ++layer_; }
  // For each node, whether a name still leads to it.
  std::vector<bool> Reachable() const;

  void Write(lz4s::v2::ContainerWriter& out, uint64_t header_flags = 0) const;

 private:
  struct Link {
    NodeId node;
    uint32_t layer;  // The last that added this name, or something below it.
  };
  using Children = std::map<std::string, Link, std::less<>>;
  struct Node {
    Inode inode;
    Placement placement;
    const std::string* xattrs = nullptr;  // These two are in `values_`.
    const std::string* target = nullptr;
    std::unique_ptr<Children> children;
  };
  class TableWriter;

  NodeId NewNode(const Member& member);
  void SetAttributes(Node& node, const Member& member);
  // Puts a folder under `name`, and returns it. One that is there already stays.
  NodeId MakeFolder(NodeId parent, std::string_view name);
  // The folder that `steps` lead to, through links. Nothing if it is missing and not to be made.
  std::optional<NodeId> Descend(std::vector<std::string> steps, bool make);
  NodeId FindLinkTarget(const Member& link);
  void AddWhiteout(NodeId parent, std::string_view name, const Member& member);
  // Removes what earlier layers put there. Returns the next entry.
  Children::iterator Prune(Children& children, Children::iterator entry);
  std::vector<NodeId> BreadthFirst() const;
  // The bytes of a regular file that are not in holes.
  uint64_t DataSize(const Inode& file) const;

  Whiteouts whiteouts_;
  Member implied_folder_;
  uint32_t layer_ = 0;
  bool has_acls_ = false;
  std::deque<Node> nodes_;
  std::vector<Range> sparse_data_;
  Placements placements_;
  std::unordered_set<std::string> values_;
};

// Throws kLimit if an entry cannot lie in so many folders, the root among them.
void CheckDepth(size_t depth);

// The names along `path`, without "." and empty ones.
std::vector<std::string> PathSteps(std::string_view path);
// The same, joined again.
std::string NormalPath(std::string_view path);

}  // namespace lz4sfs::image
