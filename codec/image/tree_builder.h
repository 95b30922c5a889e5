#pragma once

#include <sys/stat.h>

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "codec/image/member.h"
#include "codec/image/name_table.h"
#include "codec/image/placements.h"
#include "codec/image/tables.h"
#include "codec/lz4s/v2/sections.h"

namespace lz4sfs::image {

inline constexpr std::string_view kWhiteoutPrefix = ".wh.";
inline constexpr std::string_view kOpaqueMarker = ".wh..wh..opq";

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

  // For a layer: says what the layers below it show at a path. A folder that no member describes
  // then takes after the one below, and a path follows the links below.
  using Below = std::function<std::optional<Member>(const std::string& path)>;
  void SetBelow(Below below) { below_ = std::move(below); }

  // A hint of how many members follow, and of the size of their names.
  void Reserve(size_t count, size_t names_size);

  // Returns the node if `member` is a regular file with data, for SetContent. A hard link with data
  // gives that to the file's other names too.
  std::optional<NodeId> Add(const Member& member);
  // Takes back what has been added under this name, if anything.
  void Remove(NodeId folder, const std::string& name);
  // How many names have been taken from what had them.
  uint64_t replaced() const { return replaced_; }
  // True if a member that has been added stands there, or stands for its removal.
  bool Has(std::string_view path) { return NodeAt(path) != kNone; }
  // The node under a name that has been added.
  NodeId ChildOf(NodeId folder, const std::string& name) const { return names_.Find(folder, name); }

  // Says that the file's data stands in the content from `offset` on, without its holes.
  void SetContent(NodeId file, uint64_t offset) { SetPlacement(file, {offset}); }
  // The same, for data that may stand in several places.
  void SetPlacement(NodeId file, Placement placement);
  Placements& placements() { return placements_; }
  // Visits the runs of all files that a name still leads to, as and when they were added.
  void ForEachRun(const VisitRun& visit) const;

  // Members that follow belong to the next layer.
  void BeginLayer() {
    ++layer_;
    last_folder_.reset();
  }
  // For each node, whether a name still leads to it.
  std::vector<bool> Reachable() const;

  // These two write the tables of an image, and the list of an archive. They leave the builder
  // empty, and of no further use.
  void WriteImage(lz4s::v2::SectionWriter& out);
  void WriteList(lz4s::v2::SectionWriter& out, uint64_t header_flags = 0);

 private:
  static constexpr uint32_t kNone = NameTable::kNone;

  // There may be millions, so it is smaller than an Inode.
  struct Node {
    bool is_folder() const { return S_ISDIR(mode); }
    Placement placement() const { return {data, run_count}; }

    uint64_t size = 0;
    int64_t mtime_seconds = 0;
    // File: Placement::start. Folder: its first link. Link: the number of its target among the
    // values. Device: as in an Inode.
    uint64_t data = 0;
    uint32_t run_count = 0;
    uint32_t mtime_nanoseconds = 0;
    uint32_t uid = 0;
    uint32_t gid = 0;
    uint32_t xattrs = kNone;  // Their number among the values.
    uint16_t mode = 0;
    uint16_t flags = 0;
  };
  struct Step {
    NodeId folder;
    std::string name;
  };
  class TableWriter;

  NodeId NewNode(const Member& member);
  void SetAttributes(NodeId id, const Member& member);
  void SetSize(NodeId file, const Member& member);
  uint32_t NumberOfValue(std::string value);
  void SetLink(NodeId folder, std::string_view name, NodeId node);
  // Puts a folder under `name`, and returns it. One that is there already stays.
  NodeId MakeFolder(NodeId parent, std::string_view name);
  // The folder that `steps` lead to, through links. Nothing if it is missing and not to be made.
  std::optional<NodeId> Descend(std::vector<std::string> steps, bool make);
  // The same for a member's path without its last name, which is mostly that of the one before.
  std::optional<NodeId> FolderAt(std::string_view path, bool make);
  // What the layers below show under `name` at the end of `trail`, unless that hides them.
  std::optional<Member> LookBelow(const std::vector<Step>& trail, const std::string& name) const;
  NodeId NodeAt(std::string_view path);
  NodeId FindLinkTarget(const Member& link);
  void AddWhiteout(NodeId parent, std::string_view name, const Member& member);
  // Removes what earlier layers put there.
  void Prune(NameTable::Link& link);
  // Visits each link that the root leads to.
  template <typename Visit>
  void ForEachLink(Visit visit) const {
    for (std::vector<NodeId> folders = {kRoot}; !folders.empty();) {
      const NodeId folder = folders.back();
      folders.pop_back();
      for (const uint32_t number : names_.LinksFrom(nodes_[folder].data)) {
        visit(names_[number]);
        if (nodes_[names_[number].node].is_folder()) folders.push_back(names_[number].node);
      }
    }
  }
  // The bytes of a regular file that are not in holes.
  uint64_t DataSize(NodeId file) const;

  Whiteouts whiteouts_;
  Below below_;
  Member implied_folder_;
  uint32_t layer_ = 0;
  uint64_t replaced_ = 0;
  bool has_acls_ = false;
  std::vector<Node> nodes_;
  NameTable names_;
  std::optional<std::pair<std::string, NodeId>> last_folder_;
  std::unordered_map<NodeId, std::vector<Range>> sparse_data_;
  Placements placements_;
  std::unordered_map<std::string, uint32_t> value_numbers_;
  std::vector<const std::string*> values_;
};

// Throws kLimit if an entry cannot lie in so many folders, the root among them.
void CheckDepth(size_t depth);

// The names along `path`, without "." and empty ones.
std::vector<std::string> PathSteps(std::string_view path);
// The same, joined again.
std::string NormalPath(std::string_view path);

}  // namespace lz4sfs::image
