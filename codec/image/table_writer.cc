// The half of TreeBuilder that turns its nodes into tables.

#include <sys/stat.h>

#include <unordered_map>

#include "codec/image/tree_builder.h"

namespace lz4sfs::image {

class TreeBuilder::TableWriter {
 public:
  explicit TableWriter(const TreeBuilder& tree) : tree_(tree), places_(tree.nodes_.size()) {}

  void Write(lz4s::v2::ContainerWriter& out, uint64_t header_flags) {
    header_.flags = header_flags | (tree_.has_acls_ ? TreeHeader::kHasAcls : 0) |
                    (tree_.whiteouts_ == Whiteouts::kConvert ? TreeHeader::kLayer : 0);
    const std::vector<NodeId> order = tree_.BreadthFirst();
    Number(order);
    for (const NodeId node : order) AddInode(node);
    if (extent_count() != 0 && !has_holes_) header_.flags |= TreeHeader::kNoHoles;

    // What every lookup needs comes last, next to the trailer.
    constexpr auto kRequired = lz4s::v2::ContainerWriter::Need::kRequired;
    out.AddSection(kExtentsSection, kRequired, extents_);
    out.AddSection(kValuesSection, kRequired, values_);
    out.AddSection(kInodesSection, kRequired, inodes_);
    out.AddSection(kEntriesSection, kRequired, entries_);
    out.AddSection(kNamesSection, kRequired, names_);
    out.AddSection(kTreeSection, kRequired, BytesOf(header_));
  }

 private:
  struct Place {
    InodeNumber number = 0;
    InodeNumber parent = 0;
    uint32_t link_count = 0;
  };

  void Number(const std::vector<NodeId>& order) {
    places_[kRoot].link_count = 1;
    for (InodeNumber number = 0; number < order.size(); ++number) {
      Place& place = places_[order[number]];
      place.number = number;
      const Children* children = tree_.nodes_[order[number]].children.get();
      if (children == nullptr) continue;
      ++place.link_count;  // "."
      for (const auto& [name, link] : *children) {
        places_[link.node].parent = number;
        ++places_[link.node].link_count;
        if (tree_.nodes_[link.node].children != nullptr) ++place.link_count;  // Its ".."
      }
    }
  }

  void AddInode(NodeId id) {
    const Node& node = tree_.nodes_[id];
    Inode inode = node.inode;
    inode.link_count = places_[id].link_count;
    if (node.children != nullptr) {
      inode.extra = places_[id].parent;
      AddEntries(*node.children, inode);
    } else if (node.target != nullptr) {
      inode.data = ValueOffset(*node.target);
    } else if (S_ISREG(inode.mode)) {
      AddData(node.placement, inode);
    }
    if (node.xattrs != nullptr) {
      inode.xattrs_offset = ValueOffset(*node.xattrs);
      inode.xattrs_size = static_cast<uint32_t>(node.xattrs->size());
    }
    if (node.xattrs != nullptr || (inode.flags & Inode::kOpaque) != 0) {
      header_.flags |= TreeHeader::kHasXattrs;
    }
    inodes_.Write(BytesOf(inode));
  }

  void AddEntries(const Children& children, Inode& folder) {
    folder.data = entries_.size() / sizeof(StoredEntry);
    folder.size = children.size();
    for (const auto& [name, link] : children) {
      const auto type = static_cast<uint16_t>(tree_.nodes_[link.node].inode.mode & S_IFMT);
      entries_.Write(BytesOf(StoredEntry{names_.size(), places_[link.node].number,
                                         static_cast<uint16_t>(name.size()), type}));
      names_.Write(AsBytes(name));
    }
  }

  void AddData(Placement placement, Inode& file) {
    const uint64_t size = tree_.DataSize(file);
    const Range whole{0, file.size};
    const bool holes = (file.flags & Inode::kSparse) != 0;
    header_.file_bytes += size;
    has_holes_ = has_holes_ || holes;
    // Equal files share their extents too.
    const bool sharable = !holes && placement.run_count != 0;
    const auto known = sharable ? shared_extents_.find(placement.start) : shared_extents_.end();
    if (known != shared_extents_.end()) {
      SetExtents(known->second, file);
      return;
    }
    const uint64_t first = extent_count();
    const Range* data = holes ? tree_.sparse_data_.data() + file.data : &whole;
    uint64_t done = 0;  // Of `*data`.
    tree_.placements_.ForEachSettled(placement, size, [&](Range run) {
      if (run.size == file.size) {
        file.data = run.offset;
        return;
      }
      for (uint64_t at = run.offset; at < run.end();) {
        while (done == data->size) done -= (data++)->size;
        const uint64_t count = std::min(run.end() - at, data->size - done);
        extents_.Write(BytesOf(Extent{data->offset + done, at, count}));
        at += count;
        done += count;
      }
    });
    const Range extents{first, extent_count() - first};
    if (holes || extents.size != 0) SetExtents(extents, file);
    if (sharable && extents.size != 0) shared_extents_[placement.start] = extents;
  }

  uint64_t extent_count() const { return extents_.size() / sizeof(Extent); }

  void SetExtents(Range extents, Inode& file) {
    if (extents.size > UINT32_MAX)
      Fail(ErrorKind::kLimit, "a file is over the limit of 2^32 extents: use --level fast");
    header_.flags |= TreeHeader::kHasSparse;
    file.flags |= Inode::kSparse;
    file.data = extents.offset;
    file.extra = static_cast<uint32_t>(extents.size);
  }

  uint64_t ValueOffset(const std::string& value) {
    const auto [entry, added] = value_offsets_.emplace(&value, values_.size());
    if (added) values_.Write(AsBytes(value));
    return entry->second;
  }

  const TreeBuilder& tree_;
  std::vector<Place> places_;
  std::unordered_map<const std::string*, uint64_t> value_offsets_;
  std::unordered_map<uint64_t, Range> shared_extents_;  // By the first run.
  TreeHeader header_;
  bool has_holes_ = false;
  Spool inodes_;
  Spool entries_;
  Spool names_;
  Spool extents_;
  Spool values_;
};

void TreeBuilder::Write(lz4s::v2::ContainerWriter& out, uint64_t header_flags) const {
  TableWriter(*this).Write(out, header_flags);
}

}  // namespace lz4sfs::image
