#pragma once

#include <memory>

#include "cache/open/open.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// A folder that holds one decoded file; or, for a mount point that is a file, that file alone.
class FileTree final : public Tree {
 public:
  // Scans the file, if that is what it takes to find its size.
  FileTree(const StoredFile& file, bool alone);

  Traits traits() const override;
  Found Lookup(NodeId folder, std::string_view name) override;
  void List(NodeId folder, Handle* handle, uint64_t position, Detail detail,
            const Visit& visit) override;
  Attributes GetAttributes(NodeId node) override;
  std::pair<ino_t, ino_t> DotInodes(NodeId /*folder*/) override { return {kRootNode, kRootNode}; }
  std::string ReadLink(NodeId /*link*/) override { return {}; }
  Xattrs GetXattrs(NodeId node) override { return node == status_.st_ino ? xattrs_ : Xattrs(); }
  void Read(NodeId file, Handle* handle, Range range, Gathered& out) override;
  std::optional<uint64_t> Seek(NodeId file, Handle* handle, uint64_t offset, bool hole) override;

 private:
  ReaderPtr reader_;
  bool remote_;
  std::string name_;
  struct stat status_;
  uint32_t generation_;
  Xattrs xattrs_;
};

}  // namespace lz4sfs
