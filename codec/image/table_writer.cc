// The half of TreeBuilder that turns its nodes into tables.

#include <sys/stat.h>

#include <deque>
#include <unordered_map>

#include "codec/image/tree_builder.h"

namespace lz4sfs::image {

class TreeBuilder::TableWriter {
 public:
  explicit TableWriter(TreeBuilder& tree) : tree_(tree) {}

  void Write(lz4s::v2::SectionWriter& out, uint64_t header_flags) {
    header_.flags = header_flags | (tree_.has_acls_ ? TreeHeader::kHasAcls : 0) |
                    (tree_.whiteouts_ == Whiteouts::kConvert ? TreeHeader::kLayer : 0);
    tree_.names_.EndAdding();
    CountLinks();
    order_.reserve(places_.size());
    order_.push_back(kRoot);
    // Each folder numbers its entries, which come later.
    for (InodeNumber number = 0; number < order_.size(); ++number) AddInode(order_[number]);
    if (extent_count() != 0 && !has_holes_) header_.flags |= TreeHeader::kNoHoles;
    // `out` may keep the tables in memory.
    tree_.nodes_ = std::vector<Node>();
    std::exchange(tree_.names_, {});
    places_ = std::vector<Place>();
    order_ = std::vector<NodeId>();

    // What every lookup needs comes last, next to the trailer.
    constexpr auto kRequired = lz4s::v2::SectionWriter::Need::kRequired;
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
    uint32_t link_count = 0;
  };

  void CountLinks() {
    places_.resize(tree_.nodes_.size());
    places_[kRoot].link_count = 2;
    tree_.ForEachLink([&](const NameTable::Link& link) {
      ++places_[link.node].link_count;
      if (!tree_.nodes_[link.node].is_folder()) return;
      ++places_[link.node].link_count;    // "."
      ++places_[link.folder].link_count;  // Its ".."
    });
  }

  void AddInode(NodeId id) {
    const Node& node = tree_.nodes_[id];
    Inode inode{node.mode,          node.uid,
                node.gid,           places_[id].link_count,
                node.mtime_seconds, node.mtime_nanoseconds,
                node.flags,         node.size};
    if (node.is_folder()) {
      inode.extra = parents_.front();
      parents_.pop_front();
      AddEntries(id, inode);
    } else if (S_ISLNK(node.mode)) {
      inode.data = ValueOffset(node.data);
    } else if (S_ISREG(node.mode)) {
      AddData(id, inode);
    } else {
      inode.data = node.data;
    }
    if (node.xattrs != kNone) {
      inode.xattrs_offset = ValueOffset(node.xattrs);
      inode.xattrs_size = static_cast<uint32_t>(tree_.values_[node.xattrs]->size());
    }
    if (node.xattrs != kNone || (inode.flags & Inode::kOpaque) != 0) {
      header_.flags |= TreeHeader::kHasXattrs;
    }
    inodes_.Write(BytesOf(inode));
  }

  void AddEntries(NodeId id, Inode& folder) {
    const NameTable& names = tree_.names_;
    std::vector<uint32_t> links = names.LinksFrom(tree_.nodes_[id].data);
    std::ranges::sort(links, {}, [&](uint32_t number) { return names.NameOf(names[number]); });
    folder.data = entries_.size() / sizeof(StoredEntry);
    folder.size = links.size();
    for (const uint32_t number : links) {
      const NodeId child = names[number].node;
      const std::string_view name = names.NameOf(names[number]);
      if (places_[child].number == 0) {
        places_[child].number = static_cast<InodeNumber>(order_.size());
        order_.push_back(child);
        if (tree_.nodes_[child].is_folder()) parents_.push_back(places_[id].number);
      }
      entries_.Write(BytesOf(
          StoredEntry{names_.size(), places_[child].number, static_cast<uint16_t>(name.size()),
                      static_cast<uint16_t>(tree_.nodes_[child].mode & S_IFMT)}));
      names_.Write(AsBytes(name));
    }
  }

  void AddData(NodeId id, Inode& file) {
    const Placement placement = tree_.nodes_[id].placement();
    const uint64_t size = tree_.DataSize(id);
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
    const Range* data = holes ? tree_.sparse_data_.at(id).data() : &whole;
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

  uint64_t ValueOffset(uint64_t number) {
    const auto [entry, added] = value_offsets_.emplace(number, values_.size());
    if (added) values_.Write(AsBytes(*tree_.values_[number]));
    return entry->second;
  }

  TreeBuilder& tree_;
  std::vector<Place> places_;
  std::vector<NodeId> order_;
  std::deque<InodeNumber> parents_ = {kRoot};  // Of the folders that have yet to be written.
  std::unordered_map<uint64_t, uint64_t> value_offsets_;
  std::unordered_map<uint64_t, Range> shared_extents_;  // By the first run.
  TreeHeader header_;
  bool has_holes_ = false;
  Spool inodes_;
  Spool entries_;
  Spool names_;
  Spool extents_;
  Spool values_;
};

void TreeBuilder::WriteImage(lz4s::v2::SectionWriter& out) {
  for (Node& node : nodes_) node.flags &= ~Inode::kModeImplied;
  TableWriter(*this).Write(out, 0);
}

void TreeBuilder::WriteList(lz4s::v2::SectionWriter& out, uint64_t header_flags) {
  TableWriter(*this).Write(out, header_flags);
}

}  // namespace lz4sfs::image
