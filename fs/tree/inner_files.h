#pragma once

// The members of an image or archive that have a known suffix, and what each shows under --nested
// or --json-tree. They claim names by the same rules as the files of a folder.

#include <deque>
#include <map>

#include "cache/open/open.h"
#include "codec/base/recent.h"
#include "fs/tree/shape.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// What may still be nested in a file. An archive shares it out among its members, so that no order
// of reading changes what opens.
struct Allowance {
  static Allowance ForOutermost(const StoredFile& file, const TreeOptions& options);

  int depth;
  int node_bits;
  uint64_t bytes;
  uint64_t entries;
};

// For any number of threads.
class InnerFiles {
 public:
  struct File {
    image::InodeNumber folder;
    image::InodeNumber inode;
    std::string name;
    uint64_t stored_size;
    uint32_t number = 0;
    mutable Once<Verdict> verdict;
    mutable Once<uint64_t> size;  // Once it has been opened. A fault stays here.
    mutable std::atomic<bool> refused = false;
  };
  // It has one of the two.
  struct Opened {
    ReaderPtr reader;
    std::shared_ptr<Tree> tree;
  };
  using MakeTree = std::shared_ptr<Tree> (*)(MemberTreePtr, const TreeOptions&, const Allowance&);

  InnerFiles(MemberTreePtr members, TreeOptions options, const Allowance& allowance,
             MakeTree make_tree);

  size_t size() const { return files_.size(); }
  const File& operator[](size_t number) const { return files_.at(number); }
  // For the nodes of the tree, and one more for each of these files.
  int node_bits() const { return static_cast<int>(std::bit_width(tables_.inode_count() + size())); }

  bool AnyIn(image::InodeNumber folder) const;
  // These two give null if there is none: by its own name, and by the one that it has won.
  const File* Find(image::InodeNumber folder, std::string_view name) const;
  const File* Winner(image::InodeNumber folder, std::string_view name);
  // Nothing if it is shown raw.
  std::optional<std::string> ShownName(const File& file);
  // The target of a link, changed so that it leads to an inner file under its shown name.
  std::string ShownTarget(image::InodeNumber link);
  Shape ShapeOf(const File& file) { return VerdictOf(file).shape; }

  // It may take a scan. After a fault, the file is refused, and shown raw.
  std::shared_ptr<const Opened> Open(const File& file);
  // The same, for one who only wants to know. False if it is refused.
  bool Try(const File& file);

 private:
  struct Claim {
    auto operator<=>(const Claim&) const = default;

    image::InodeNumber folder;
    std::string wanted;
    size_t rank;
    uint32_t file;
  };

  Verdict VerdictOf(const File& file);
  std::optional<std::string> WishOf(const File& file);
  Siblings SiblingsOf(const File& file) const;
  Allowance ShareOf(const File& file) const;
  // Also gives the decoded size.
  std::pair<std::shared_ptr<const Opened>, uint64_t> OpenAnew(const File& file);
  std::shared_ptr<Tree> OpenDocument(const File& file, const StoredFile& stored,
                                     int node_bits) const;
  void Refuse(const File& file, const Error& fault) const;

  MemberTreePtr members_;
  const image::Image& tables_;
  TreeOptions options_;
  Allowance allowance_;
  MakeTree make_tree_;
  std::deque<File> files_;                                         // Sorted by folder and name.
  std::vector<Claim> claims_;                                      // Sorted.
  std::map<image::InodeNumber, image::InodeNumber> link_folders_;  // Where each link lies.
  double stored_sizes_ = 0;
  Recent<const Opened> opened_;
};

}  // namespace lz4sfs
