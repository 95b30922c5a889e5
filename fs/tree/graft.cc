#include "fs/tree/graft.h"

namespace lz4sfs {
namespace {

// Programs take equal numbers for hard links, so each place of a guest gives others.
ino_t InodeIn(const HostTree::Guest& guest, ino_t inode) {
  if (inode == guest.root_inode) return guest.inode;
  return guest.inode_offset != 0 ? guest.inode_offset + inode
                                 : MadeUpInode(BytesOf(std::array{guest.inode, inode}));
}

}  // namespace

// Keeps a guest open for as long as one of its nodes is.
struct GraftTree::GuestHandle final : Handle {
  Guest guest;
  std::unique_ptr<Handle> inner;
};

template <typename Work>
auto GraftTree::InGuest(NodeId node, Work work) {
  try {
    return work();
  } catch (const Error& error) {
    host_->Blame(HostPart(node), error);
    throw;
  }
}

template <typename Work>
auto GraftTree::Route(NodeId node, Handle* handle, Work work) {
  if (IsHosts(node)) return work(*host_, node, handle);
  // The read of an open file asks the host nothing, and so takes no lock that others share.
  const auto* open = static_cast<GuestHandle*>(handle);
  const Guest found = open == nullptr ? host_->GuestAt(HostPart(node)) : Guest();
  Tree* guest = (open != nullptr ? open->guest : found).tree.get();
  if (guest == nullptr) Fail(ErrorKind::kStale, "it was replaced or removed");
  return InGuest(node, [&] {
    return work(*guest, GuestPart(node), open != nullptr ? open->inner.get() : nullptr);
  });
}

NodeId GraftTree::GuestPart(NodeId node) const {
  if ((node & short_mark_) == 0) return (node >> host_bits_) + kRootNode;
  return short_numbers_.KeyOf((node ^ short_mark_) >> host_bits_).second;
}

NodeId GraftTree::Join(NodeId point, const Guest& guest, NodeId own) try {
  if (own - kRootNode <= (short_mark_ - 1) >> host_bits_)
    return (own - kRootNode) << host_bits_ | point;
  if (short_mark_ == 0)
    Fail(ErrorKind::kLimit, "it has too many members to show inside a folder: mount it by itself");
  return short_mark_ | short_numbers_.Hold({point, own}) << host_bits_ | point;
} catch (const std::exception&) {
  guest.tree->Forget(own, 1);
  throw;
}

void GraftTree::ForgetShort(NodeId node, uint64_t count) {
  if ((node & short_mark_) != 0) short_numbers_.Forget((node ^ short_mark_) >> host_bits_, count);
}

Found GraftTree::Adopt(NodeId folder, const Guest& guest, Found found) {
  found.attributes.status.st_ino = InodeIn(guest, found.attributes.status.st_ino);
  found.version += guest.version;
  if (found.node == 0) return found;
  const NodeId point = HostPart(folder);
  found.node = Join(point, guest, found.node);
  host_->Retain(point);
  if (!guest.tree->immutable()) {
    const std::scoped_lock lock(mutex_);
    Pin& pin = pins_[point];
    pin = {guest.tree, pin.lookups + 1};
  }
  return found;
}

Found GraftTree::Lookup(NodeId folder, std::string_view name) {
  const Guest guest = host_->GuestAt(HostPart(folder));
  if (guest.tree == nullptr) return host_->Lookup(folder, name);
  return InGuest(folder,
                 [&] { return Adopt(folder, guest, guest.tree->Lookup(GuestPart(folder), name)); });
}

void GraftTree::List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
                     const Visit& visit) {
  const auto* open = dynamic_cast<GuestHandle*>(handle);
  const Guest guest = open != nullptr ? open->guest : host_->GuestAt(HostPart(folder));
  if (guest.tree == nullptr) {
    host_->List(folder, handle, position, detail, visit);
    return;
  }
  InGuest(folder, [&] {
    guest.tree->List(GuestPart(folder), open != nullptr ? open->inner.get() : nullptr, position,
                     detail, [&](const std::string& name, const Found& found, uint64_t next) {
                       const Found ours = Adopt(folder, guest, found);
                       if (visit(name, ours, next)) return true;
                       // The guest takes back its own part.
                       if (found.node != 0) Release(HostPart(folder), 1);
                       ForgetShort(ours.node, 1);
                       return false;
                     });
  });
}

std::shared_ptr<Tree> GraftTree::Release(NodeId point, uint64_t count) {
  std::shared_ptr<Tree> pinned;
  {
    const std::scoped_lock lock(mutex_);
    if (const auto pin = pins_.find(point); pin != pins_.end()) {
      pinned = pin->second.tree;
      pin->second.lookups -= std::min(count, pin->second.lookups);
      if (pin->second.lookups == 0) pins_.erase(pin);
    }
  }
  host_->Forget(point, count);
  return pinned;
}

void GraftTree::Forget(NodeId node, uint64_t count) {
  if (IsHosts(node)) {
    host_->Forget(node, count);
    return;
  }
  if (const std::shared_ptr<Tree> pinned = Release(HostPart(node), count))
    pinned->Forget(GuestPart(node), count);
  ForgetShort(node, count);
}

NodeId GraftTree::ParentOf(NodeId folder) {
  if (IsHosts(folder)) return host_->ParentOf(folder);
  const NodeId parent = Route(folder, nullptr, [](Tree& tree, NodeId own, Handle* /*handle*/) {
    return tree.ParentOf(own);
  });
  return (parent - kRootNode) << host_bits_ | HostPart(folder);
}

Attributes GraftTree::AttributesBy(Attributes (Tree::*get)(NodeId), NodeId node) {
  if (IsHosts(node)) return (*host_.*get)(node);
  GuestHandle open;
  open.guest = host_->GuestAt(HostPart(node));
  Attributes attributes = Route(
      node, &open, [get](Tree& tree, NodeId own, Handle* /*handle*/) { return (tree.*get)(own); });
  attributes.status.st_ino = InodeIn(open.guest, attributes.status.st_ino);
  return attributes;
}

std::pair<ino_t, ino_t> GraftTree::DotInodes(NodeId folder) {
  if (IsHosts(folder)) return host_->DotInodes(folder);
  GuestHandle open;
  open.guest = host_->GuestAt(HostPart(folder));
  const auto [self, parent] = Route(folder, &open, [](Tree& tree, NodeId own, Handle* /*handle*/) {
    return tree.DotInodes(own);
  });
  return {InodeIn(open.guest, self), InodeIn(open.guest, parent)};
}

std::string GraftTree::ReadLink(NodeId link) {
  return Route(link, nullptr,
               [](Tree& tree, NodeId own, Handle* /*handle*/) { return tree.ReadLink(own); });
}

Xattrs GraftTree::GetXattrs(NodeId node) {
  return Route(node, nullptr,
               [](Tree& tree, NodeId own, Handle* /*handle*/) { return tree.GetXattrs(own); });
}

std::unique_ptr<Tree::Handle> GraftTree::Open(NodeId node) {
  // The host may find that its node is out of date.
  std::unique_ptr<Handle> own = IsHosts(node) ? host_->Open(node) : nullptr;
  auto open = std::make_unique<GuestHandle>();
  open->guest = host_->GuestAt(HostPart(node));
  if (own != nullptr && open->guest.tree == nullptr) return own;
  if (open->guest.tree == nullptr) Fail(ErrorKind::kStale, "it was replaced or removed");
  open->inner = InGuest(node, [&] { return open->guest.tree->Open(GuestPart(node)); });
  static_cast<Handle&>(*open) = *open->inner;
  return open;
}

void GraftTree::Read(NodeId file, Handle* handle, Range range, Gathered& out) {
  Route(file, handle,
        [&](Tree& tree, NodeId own, Handle* open) { tree.Read(own, open, range, out); });
}

std::optional<uint64_t> GraftTree::Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) {
  return Route(file, handle, [&](Tree& tree, NodeId own, Handle* open) {
    return tree.Seek(own, open, offset, hole);
  });
}

std::vector<Range> GraftTree::MarkedParts(NodeId file) {
  return Route(file, nullptr,
               [](Tree& tree, NodeId own, Handle* /*handle*/) { return tree.MarkedParts(own); });
}

std::string GraftTree::MemberPath(NodeId node) {
  const std::string outer = host_->MemberPath(HostPart(node));
  if (IsHosts(node)) return outer;
  return (outer.empty() ? "" : outer + "/") +
         Route(node, nullptr,
               [](Tree& tree, NodeId own, Handle* /*handle*/) { return tree.MemberPath(own); });
}

}  // namespace lz4sfs
