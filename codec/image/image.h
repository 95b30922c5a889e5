#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "codec/image/member.h"
#include "codec/image/tables.h"
#include "codec/io/sink.h"
#include "codec/lz4s/v2/container.h"

namespace lz4sfs::image {

struct Entry {
  std::string name;
  InodeNumber inode;
  uint32_t type;
};

// Under which name a folder shows that it is opaque.
enum class OverlayNamespace { kTrusted, kUser };

// The tables of an image, or the member list of an archive, read in place. Each record is checked
// when it is read, so no call returns what a valid tree could not hold. For any number of threads.
class Image {
 public:
  explicit Image(const lz4s::v2::SectionReader& sections);
  explicit Image(const lz4s::v2::Container& container);

  const TreeHeader& header() const { return header_; }
  // The part of the content that is read at the start of a program. Empty if none is marked.
  Range prefetch() const { return prefetch_; }
  uint64_t inode_count() const { return inodes_->size() / sizeof(Inode); }

  Inode GetInode(uint64_t number) const;
  // Up to `count` entries of `folder`, from the one at `first`.
  std::vector<Entry> List(const Inode& folder, uint64_t first, uint64_t count) const;
  // The inode of an entry of the folder `parent`.
  Inode GetChild(InodeNumber parent, const Entry& entry) const;
  std::optional<Entry> Find(const Inode& folder, std::string_view name) const;

  // The parts of `range` of a regular file that hold data, in order; at most `most` of them.
  std::vector<Extent> ExtentsIn(const Inode& file, Range range, size_t most = SIZE_MAX) const;
  // The bytes of a regular file that are not in holes.
  uint64_t DataSize(const Inode& file) const;
  std::string LinkTarget(const Inode& link) const;
  Xattrs GetXattrs(const Inode& inode, OverlayNamespace overlay) const;

  // Follows symbolic links within the tree; the last one only if `follow` is set.
  InodeNumber Resolve(std::string_view path, bool follow, InodeNumber start = kRoot) const;

  // Throws unless `path` leads to a regular file.
  Inode ResolveFile(std::string_view path) const;
  // The first path to an inode. It takes a pass over the entries.
  std::string PathOf(uint64_t number) const;

  // Visits all below `top`, a folder before its entries, with paths relative to `top`. Checks what
  // single reads cannot: order, depth, and that no folder is reached twice.
  using Visitor = std::function<void(const std::string&, InodeNumber, const Inode&)>;
  void Walk(InodeNumber top, const Visitor& visit) const;

 private:
  Entry ReadEntry(uint64_t number) const;
  lz4s::v2::ExtentList ExtentsOf(const Inode& sparse) const;

  TreeHeader header_;
  Range prefetch_;
  SourcePtr inodes_;
  SourcePtr entries_;
  SourcePtr names_;
  SourcePtr extents_;
  SourcePtr values_;
};

using ImagePtr = std::shared_ptr<const Image>;

// An inode as it would come from an archive, under that path.
Member MemberOf(const Image& image, const Inode& inode, std::string path);

// Writes `range` of a regular file to `out`, through `copy`, which gets ranges of the content.
void WriteFile(const Image& image, const Inode& file, Range range, Sink& out,
               const std::function<void(Range)>& copy);

}  // namespace lz4sfs::image
