#include "codec/image/tree_builder.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::image {
namespace {

constexpr std::string_view kWhiteoutPrefix = ".wh.";
constexpr std::string_view kOpaqueMarker = ".wh..wh..opq";
constexpr int kMostLinksFollowed = 40;

bool IsOverlayXattr(const Xattrs::value_type& xattr) {
  return xattr.first.starts_with("trusted.overlay.") || xattr.first.starts_with("user.overlay.") ||
         xattr.first.starts_with("user.fuseoverlayfs.");
}

void CheckName(std::string_view name) {
  if (name.size() > limits::kNameSize) {
    Fail(ErrorKind::kLimit, "a name is longer than the limit of {} bytes", limits::kNameSize);
  }
  if (!IsValidName(name)) FailDamaged("its path leads out of the tree, or holds an invalid name");
}

}  // namespace

void CheckDepth(size_t depth) {
  if (depth > limits::kTreeDepth) {
    Fail(ErrorKind::kLimit, "folders nest deeper than the limit of {}", limits::kTreeDepth);
  }
}

std::vector<std::string> PathSteps(std::string_view path) {
  std::vector<std::string> steps;
  for (const std::string_view step : Split(path, '/')) {
    if (!step.empty() && step != ".") steps.emplace_back(step);
  }
  return steps;
}

std::string NormalPath(std::string_view path) {
  std::string joined;
  for (const std::string& step : PathSteps(path)) joined += (joined.empty() ? "" : "/") + step;
  return joined;
}

TreeBuilder::TreeBuilder(Whiteouts whiteouts, Owner implied_owner) : whiteouts_(whiteouts) {
  implied_folder_.mode = S_IFDIR | 0755;
  implied_folder_.uid = implied_owner.uid;
  implied_folder_.gid = implied_owner.gid;
  NewNode(implied_folder_);
}

std::optional<TreeBuilder::NodeId> TreeBuilder::Add(const Member& member) {
  const std::string_view path = member.path;
  std::vector<std::string> steps = PathSteps(path.substr(member.folder ? path.rfind('/') + 1 : 0));
  std::ranges::for_each(steps, CheckName);
  const bool folder = S_ISDIR(member.mode) && !member.hard_link;
  if (steps.empty()) {
    if (!folder) FailDamaged("it has no name, and is not a folder");
    SetAttributes(nodes_[kRoot], member);
    return std::nullopt;
  }
  const std::string name = std::move(steps.back());
  steps.pop_back();
  const bool whiteout = whiteouts_ != Whiteouts::kKeep && name.starts_with(kWhiteoutPrefix);
  const std::optional<NodeId> parent =
      member.folder ? member.folder
                    : Descend(std::move(steps), !whiteout || whiteouts_ == Whiteouts::kConvert);
  if (!parent) return std::nullopt;
  if (whiteout) {
    AddWhiteout(*parent, name, member);
  } else if (folder) {
    SetAttributes(nodes_[MakeFolder(*parent, name)], member);
  } else {
    const NodeId node = member.hard_link ? FindLinkTarget(member) : NewNode(member);
    (*nodes_[*parent].children)[name] = {node, layer_};
    if (!member.hard_link && !member.data.empty()) return node;
  }
  return std::nullopt;
}

TreeBuilder::NodeId TreeBuilder::NewNode(const Member& member) {
  if (nodes_.size() > limits::kTreeEntries) {
    Fail(ErrorKind::kLimit, "the tree is over the limit of {} entries", limits::kTreeEntries);
  }
  Node& node = nodes_.emplace_back();
  SetAttributes(node, member);
  Inode& inode = node.inode;
  if (S_ISDIR(member.mode)) {
    node.children = std::make_unique<Children>();
  } else if (S_ISLNK(member.mode)) {
    if (member.link_target.size() > limits::kLinkSize) {
      Fail(ErrorKind::kLimit, "its target is longer than the limit of {} bytes", limits::kLinkSize);
    }
    node.target = &*values_.insert(member.link_target).first;
    inode.size = member.link_target.size();
  } else if (S_ISCHR(member.mode) || S_ISBLK(member.mode)) {
    inode.data = uint64_t{major(member.device)} << 32 | minor(member.device);
  } else if (S_ISREG(member.mode)) {
    if (member.size > limits::kContentSize)
      Fail(ErrorKind::kLimit, "it is over the limit of 1 EiB");
    inode.size = member.size;
    if (member.DataSize() != member.size) {
      inode.flags |= Inode::kSparse;
      inode.data = sparse_data_.size();
      inode.extra = static_cast<uint32_t>(member.data.size());
      sparse_data_.insert(sparse_data_.end(), member.data.begin(), member.data.end());
    }
  }
  return static_cast<NodeId>(nodes_.size() - 1);
}

void TreeBuilder::SetAttributes(Node& node, const Member& member) {
  node.inode.mode = member.mode & UINT16_MAX;
  node.inode.uid = member.uid;
  node.inode.gid = member.gid;
  node.inode.mtime_seconds = member.mtime.tv_sec;
  node.inode.mtime_nanoseconds = static_cast<uint32_t>(member.mtime.tv_nsec);
  Xattrs xattrs = member.xattrs;
  if (whiteouts_ != Whiteouts::kKeep) std::erase_if(xattrs, IsOverlayXattr);
  has_acls_ = has_acls_ || xattrs.contains(kAccessAcl) || xattrs.contains(kDefaultAcl);
  node.xattrs = xattrs.empty() ? nullptr : &*values_.insert(EncodeXattrs(xattrs)).first;
}

TreeBuilder::NodeId TreeBuilder::MakeFolder(NodeId parent, std::string_view name) {
  Children& children = *nodes_[parent].children;
  auto entry = children.find(name);
  if (entry == children.end()) {
    entry = children.emplace(name, Link{NewNode(implied_folder_), layer_}).first;
  } else if (const Node& old = nodes_[entry->second.node]; old.children == nullptr) {
    entry->second.node = NewNode(implied_folder_);
    // Removed and made anew in one layer: what lower layers have there must stay hidden.
    if ((old.inode.flags & Inode::kWhiteout) != 0) nodes_.back().inode.flags |= Inode::kOpaque;
  }
  entry->second.layer = layer_;
  return entry->second.node;
}

std::optional<TreeBuilder::NodeId> TreeBuilder::Descend(std::vector<std::string> steps, bool make) {
  std::ranges::reverse(steps);
  std::vector<NodeId> trail = {kRoot};
  for (int links = 0; !steps.empty();) {
    const std::string step = std::move(steps.back());
    steps.pop_back();
    if (step == "..") {
      if (trail.size() > 1) trail.pop_back();
      continue;
    }
    const Children& children = *nodes_[trail.back()].children;
    const auto entry = children.find(step);
    const Node* node = entry != children.end() ? &nodes_[entry->second.node] : nullptr;
    if (node != nullptr && node->target != nullptr) {
      if (++links > kMostLinksFollowed) FailDamaged("its path runs through a loop of links");
      if (node->target->starts_with('/')) trail.resize(1);
      const std::vector<std::string> more = PathSteps(*node->target);
      steps.insert(steps.end(), more.rbegin(), more.rend());
    } else if (make) {
      CheckName(step);
      trail.push_back(MakeFolder(trail.back(), step));
    } else if (node != nullptr && node->children != nullptr) {
      trail.push_back(entry->second.node);
    } else {
      return std::nullopt;
    }
    CheckDepth(trail.size());
  }
  return trail.back();
}

TreeBuilder::NodeId TreeBuilder::FindLinkTarget(const Member& link) {
  std::vector<std::string> steps = PathSteps(link.link_target);
  if (!steps.empty()) {
    const std::string name = std::move(steps.back());
    steps.pop_back();
    if (const std::optional<NodeId> parent = Descend(std::move(steps), false)) {
      const Children& children = *nodes_[*parent].children;
      const auto entry = children.find(name);
      if (entry != children.end() && nodes_[entry->second.node].children == nullptr) {
        return entry->second.node;
      }
    }
  }
  FailDamaged("it is a hard link to '{}', and no such file comes before it{}", link.link_target,
              whiteouts_ == Whiteouts::kConvert
                  ? "; if an earlier layer has it, merge the layers with 'pack --oci'"
                  : "");
}

void TreeBuilder::AddWhiteout(NodeId parent, std::string_view name, const Member& member) {
  Children& children = *nodes_[parent].children;
  const bool apply = whiteouts_ == Whiteouts::kApply;
  if (name == kOpaqueMarker) {
    for (auto entry = children.begin(); apply && entry != children.end();) {
      entry = Prune(children, entry);
    }
    if (!apply) nodes_[parent].inode.flags |= Inode::kOpaque;
    return;
  }
  const std::string_view hidden = name.substr(kWhiteoutPrefix.size());
  if (hidden.starts_with(kWhiteoutPrefix)) return;  // The bookkeeping of aufs.
  CheckName(hidden);
  const auto entry = children.find(hidden);
  if (apply) {
    if (entry != children.end()) Prune(children, entry);
  } else if (entry == children.end()) {
    Member device;
    device.mode = S_IFCHR;
    device.mtime = member.mtime;
    children.emplace(hidden, Link{NewNode(device), layer_});
    nodes_.back().inode.flags |= Inode::kWhiteout;
  } else if (Node& node = nodes_[entry->second.node]; node.children != nullptr) {
    node.inode.flags |= Inode::kOpaque;
  }
}

TreeBuilder::Children::iterator TreeBuilder::Prune(Children& children, Children::iterator entry) {
  if (entry->second.layer != layer_) return children.erase(entry);
  if (Children* below = nodes_[entry->second.node].children.get()) {
    for (auto child = below->begin(); child != below->end();) child = Prune(*below, child);
  }
  return std::next(entry);
}

std::vector<TreeBuilder::NodeId> TreeBuilder::BreadthFirst() const {
  std::vector<NodeId> order = {kRoot};
  std::vector<bool> seen(nodes_.size());
  for (size_t i = 0; i < order.size(); ++i) {
    if (nodes_[order[i]].children == nullptr) continue;
    for (const auto& [name, link] : *nodes_[order[i]].children) {
      if (!seen[link.node]) order.push_back(link.node);
      seen[link.node] = true;
    }
  }
  return order;
}

uint64_t TreeBuilder::DataSize(const Inode& file) const {
  if ((file.flags & Inode::kSparse) == 0) return file.size;
  uint64_t size = 0;
  for (const Range& data : std::span(sparse_data_).subspan(file.data, file.extra))
    size += data.size;
  return size;
}

void TreeBuilder::ForEachRun(const VisitRun& visit) const {
  const std::vector<bool> reachable = Reachable();
  for (NodeId id = 0; id < nodes_.size(); ++id) {
    const Node& node = nodes_[id];
    if (reachable[id] && S_ISREG(node.inode.mode))
      placements_.ForEachAdded(node.placement, DataSize(node.inode), visit);
  }
}

std::vector<bool> TreeBuilder::Reachable() const {
  std::vector<bool> reachable(nodes_.size());
  for (const NodeId node : BreadthFirst()) reachable[node] = true;
  return reachable;
}

}  // namespace lz4sfs::image
