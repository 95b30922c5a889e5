#include "codec/image/tree_builder.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::image {
namespace {

constexpr int kMostLinksInMemberPath = 40;

bool IsOverlayXattr(const Xattrs::value_type& xattr) {
  return xattr.first.starts_with("trusted.overlay.") || xattr.first.starts_with("user.overlay.") ||
         xattr.first.starts_with("user.fuseoverlayfs.");
}

void SetFlag(uint16_t& flags, uint32_t flag, bool on) {
  flags = static_cast<uint16_t>(on ? flags | flag : flags & ~flag);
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
  implied_folder_.mode_implied = true;
  implied_folder_.uid = implied_owner.uid;
  implied_folder_.gid = implied_owner.gid;
  NewNode(implied_folder_);
}

void TreeBuilder::Reserve(size_t count, size_t names_size) {
  count += count / 16;  // For the folders that are only implied.
  nodes_.reserve(count + 1);
  names_.Reserve(count, names_size);
}

std::optional<TreeBuilder::NodeId> TreeBuilder::Add(const Member& member) {
  std::string_view path = member.path;
  while (path.ends_with('/') || path == "." || path.ends_with("/.")) path.remove_suffix(1);
  const bool folder = S_ISDIR(member.mode) && !member.hard_link;
  if (path.empty()) {
    if (!folder) FailDamaged("it has no name, and is not a folder");
    SetAttributes(kRoot, member);
    return std::nullopt;
  }
  const std::string_view name = path.substr(path.rfind('/') + 1);
  path.remove_suffix(name.size());
  CheckName(name);
  const bool whiteout = whiteouts_ != Whiteouts::kKeep && name.starts_with(kWhiteoutPrefix);
  const std::optional<NodeId> parent =
      member.folder ? member.folder
                    : FolderAt(path, !whiteout || whiteouts_ == Whiteouts::kConvert);
  if (!parent) return std::nullopt;
  if (whiteout) {
    AddWhiteout(*parent, name, member);
  } else if (folder) {
    SetAttributes(MakeFolder(*parent, name), member);
  } else {
    const NodeId node = member.hard_link ? FindLinkTarget(member) : NewNode(member);
    SetLink(*parent, name, node);
    if (member.data.empty() || !S_ISREG(nodes_[node].mode)) return std::nullopt;
    if (member.hard_link) SetSize(node, member);
    return node;
  }
  return std::nullopt;
}

void TreeBuilder::Remove(NodeId folder, const std::string& name) {
  if (names_.Find(folder, name) != kNone) SetLink(folder, name, kNone);
}

std::optional<TreeBuilder::NodeId> TreeBuilder::FolderAt(std::string_view path, bool make) {
  if (last_folder_ && last_folder_->first == path) return last_folder_->second;
  std::vector<std::string> steps = PathSteps(path);
  std::ranges::for_each(steps, CheckName);
  const std::optional<NodeId> folder = Descend(std::move(steps), make);
  if (folder && make) last_folder_ = {std::string(path), *folder};
  return folder;
}

void TreeBuilder::SetPlacement(NodeId file, Placement placement) {
  if (placement.run_count > UINT32_MAX)
    Fail(ErrorKind::kLimit, "a file is over the limit of 2^32 extents: use --level fast");
  nodes_[file].data = placement.start;
  nodes_[file].run_count = static_cast<uint32_t>(placement.run_count);
}

TreeBuilder::NodeId TreeBuilder::NewNode(const Member& member) {
  if (nodes_.size() > limits::kTreeEntries) {
    Fail(ErrorKind::kLimit, "the tree is over the limit of {} entries", limits::kTreeEntries);
  }
  const auto id = static_cast<NodeId>(nodes_.size());
  Node& node = nodes_.emplace_back();
  SetAttributes(id, member);
  if (S_ISDIR(member.mode)) {
    node.data = kNone;
  } else if (S_ISLNK(member.mode)) {
    if (member.link_target.size() > limits::kLinkSize) {
      Fail(ErrorKind::kLimit, "its target is longer than the limit of {} bytes", limits::kLinkSize);
    }
    node.data = NumberOfValue(member.link_target);
    node.size = member.link_target.size();
  } else if (S_ISCHR(member.mode) || S_ISBLK(member.mode)) {
    node.data = uint64_t{major(member.device)} << 32 | minor(member.device);
  } else if (S_ISREG(member.mode)) {
    SetSize(id, member);
  }
  return id;
}

void TreeBuilder::SetSize(NodeId file, const Member& member) {
  if (member.size > limits::kContentSize) Fail(ErrorKind::kLimit, "it is over the limit of 1 EiB");
  Node& node = nodes_[file];
  node.size = member.size;
  const bool sparse = member.DataSize() != member.size;
  SetFlag(node.flags, Inode::kSparse, sparse);
  if (sparse) sparse_data_[file] = member.data;
}

uint32_t TreeBuilder::NumberOfValue(std::string value) {
  const auto [entry, added] = value_numbers_.emplace(std::move(value), values_.size());
  if (added) values_.push_back(&entry->first);
  return entry->second;
}

void TreeBuilder::SetAttributes(NodeId id, const Member& member) {
  Node& node = nodes_[id];
  node.mode = static_cast<uint16_t>(member.mode);
  SetFlag(node.flags, Inode::kModeImplied, member.mode_implied);
  node.uid = member.uid;
  node.gid = member.gid;
  node.mtime_seconds = member.mtime.tv_sec;
  node.mtime_nanoseconds = static_cast<uint32_t>(member.mtime.tv_nsec);
  Xattrs xattrs = member.xattrs;
  if (whiteouts_ != Whiteouts::kKeep) std::erase_if(xattrs, IsOverlayXattr);
  has_acls_ = has_acls_ || xattrs.contains(kAccessAcl) || xattrs.contains(kDefaultAcl);
  node.xattrs = xattrs.empty() ? kNone : NumberOfValue(EncodeXattrs(xattrs));
}

void TreeBuilder::SetLink(NodeId folder, std::string_view name, NodeId node) {
  NameTable::Link& link = names_.Get(folder, name, nodes_[folder].data);
  if (link.node != kNone && link.node != node) {
    ++replaced_;
    last_folder_.reset();
  }
  link.node = node;
  link.layer = layer_;
}

TreeBuilder::NodeId TreeBuilder::MakeFolder(NodeId parent, std::string_view name) {
  const NodeId old = names_.Find(parent, name);
  const NodeId folder = old != kNone && nodes_[old].is_folder() ? old : NewNode(implied_folder_);
  // Removed and made anew in one layer: what lower layers have there must stay hidden.
  if (old != kNone && (nodes_[old].flags & Inode::kWhiteout) != 0)
    nodes_[folder].flags |= Inode::kOpaque;
  SetLink(parent, name, folder);
  return folder;
}

std::optional<Member> TreeBuilder::LookBelow(const std::vector<Step>& trail,
                                             const std::string& name) const {
  if (!below_) return std::nullopt;
  std::string path;
  for (const Step& step : trail) {
    if ((nodes_[step.folder].flags & Inode::kOpaque) != 0) return std::nullopt;
    (path += step.name) += '/';
  }
  return below_(path + name);
}

std::optional<TreeBuilder::NodeId> TreeBuilder::Descend(std::vector<std::string> steps, bool make) {
  std::ranges::reverse(steps);
  std::vector<Step> trail = {{kRoot, ""}};
  for (int links = 0; !steps.empty();) {
    std::string step = std::move(steps.back());
    steps.pop_back();
    if (step == "..") {
      if (trail.size() > 1) trail.pop_back();
      continue;
    }
    NodeId node = names_.Find(trail.back().folder, step);
    const std::optional<Member> lower = node == kNone ? LookBelow(trail, step) : std::nullopt;
    if (lower ? S_ISLNK(lower->mode) : node != kNone && S_ISLNK(nodes_[node].mode)) {
      if (++links > kMostLinksInMemberPath) FailDamaged("its path runs through a loop of links");
      const std::string& target = lower ? lower->link_target : *values_[nodes_[node].data];
      if (target.starts_with('/')) trail.resize(1);
      const std::vector<std::string> more = PathSteps(target);
      steps.insert(steps.end(), more.rbegin(), more.rend());
      continue;
    }
    if (make) {
      CheckName(step);
      node = MakeFolder(trail.back().folder, step);
      if (lower && S_ISDIR(lower->mode)) SetAttributes(node, *lower);
    }
    if (node == kNone || !nodes_[node].is_folder()) return std::nullopt;
    trail.push_back({node, std::move(step)});
    CheckDepth(trail.size());
  }
  return trail.back().folder;
}

TreeBuilder::NodeId TreeBuilder::NodeAt(std::string_view path) {
  std::vector<std::string> steps = PathSteps(path);
  if (steps.empty()) return kRoot;
  const std::string name = std::move(steps.back());
  steps.pop_back();
  const std::optional<NodeId> parent = Descend(std::move(steps), false);
  return parent ? names_.Find(*parent, name) : kNone;
}

TreeBuilder::NodeId TreeBuilder::FindLinkTarget(const Member& link) {
  const NodeId node = NodeAt(link.link_target);
  if (node != kNone && !nodes_[node].is_folder()) return node;
  FailDamaged("it is a hard link to '{}', and no such file comes before it{}", link.link_target,
              whiteouts_ == Whiteouts::kConvert
                  ? "; if an earlier layer has it, merge the layers with 'pack --oci'"
                  : "");
}

void TreeBuilder::AddWhiteout(NodeId parent, std::string_view name, const Member& member) {
  const bool apply = whiteouts_ == Whiteouts::kApply;
  if (name == kOpaqueMarker && apply) {
    for (const uint32_t number : names_.LinksFrom(nodes_[parent].data)) Prune(names_[number]);
  } else if (name == kOpaqueMarker) {
    nodes_[parent].flags |= Inode::kOpaque;
  }
  const std::string_view hidden = name.substr(kWhiteoutPrefix.size());
  if (hidden.starts_with(kWhiteoutPrefix)) return;  // That marker, or the bookkeeping of aufs.
  CheckName(hidden);
  const NodeId old = names_.Find(parent, hidden);
  if (apply) {
    if (old != kNone) Prune(names_.Get(parent, hidden, nodes_[parent].data));
  } else if (old == kNone) {
    SetLink(parent, hidden, NewNode({.mode = S_IFCHR, .mtime = member.mtime}));
    nodes_.back().flags |= Inode::kWhiteout;
  } else if (nodes_[old].is_folder()) {
    nodes_[old].flags |= Inode::kOpaque;
  }
}

void TreeBuilder::Prune(NameTable::Link& link) {
  last_folder_.reset();
  if (link.layer != layer_) {
    link.node = kNone;
  } else if (nodes_[link.node].is_folder()) {
    for (const uint32_t number : names_.LinksFrom(nodes_[link.node].data)) Prune(names_[number]);
  }
}

uint64_t TreeBuilder::DataSize(NodeId file) const {
  if ((nodes_[file].flags & Inode::kSparse) == 0) return nodes_[file].size;
  uint64_t size = 0;
  for (const Range& data : sparse_data_.at(file)) size += data.size;
  return size;
}

void TreeBuilder::ForEachRun(const VisitRun& visit) const {
  const std::vector<bool> reachable = Reachable();
  for (NodeId id = 0; id < nodes_.size(); ++id) {
    if (reachable[id] && S_ISREG(nodes_[id].mode))
      placements_.ForEachAdded(nodes_[id].placement(), DataSize(id), visit);
  }
}

std::vector<bool> TreeBuilder::Reachable() const {
  std::vector<bool> reachable(nodes_.size());
  reachable[kRoot] = true;
  ForEachLink([&](const NameTable::Link& link) { reachable[link.node] = true; });
  return reachable;
}

}  // namespace lz4sfs::image
