#include "fs/tree/file_tree.h"

namespace lz4sfs {
namespace {

constexpr NodeId kFileNode = kRootNode + 1;

}  // namespace

FileTree::FileTree(const StoredFile& file, bool alone)
    : reader_(OpenContent(file)->Reader()),
      remote_(file.source().remote()),
      name_(ShownFileName(file)),
      status_(file.Status()),
      generation_(file.Fingerprint()) {
  if (const FileSource* local = file.local_file()) xattrs_ = ReadXattrs(local->fd(), false);
  status_.st_ino = alone ? kRootNode : kFileNode;
  status_.st_nlink = 1;
  SetSize(status_, reader_->size(), reader_->size());
}

Tree::Traits FileTree::traits() const {
  return {.has_xattrs = !xattrs_.empty(),
          .has_acls = xattrs_.contains(kAccessAcl),
          .has_holes = false,
          .cheap_reads = reader_->stream().fine_grained() && !remote_,
          .bytes = reader_->size(),
          .files = 2,
          .generation = generation_};
}

Found FileTree::Lookup(NodeId /*folder*/, std::string_view name) {
  return name == name_ ? Found{kFileNode, {status_}} : Found{};
}

void FileTree::List(NodeId folder, Handle* /*handle*/, uint64_t position, Detail /*detail*/,
                    const Visit& visit) {
  if (position == 0) visit(name_, Lookup(folder, name_), 1);
}

Attributes FileTree::GetAttributes(NodeId node) {
  struct stat status = status_;
  if (node != status_.st_ino) {
    status.st_ino = kRootNode;
    status.st_mode = S_IFDIR | 0555;
    status.st_nlink = 2;
    SetSize(status, 1, 0);
  }
  return {status};
}

void FileTree::Read(NodeId /*file*/, Handle* /*handle*/, Range range, Gathered& out) {
  reader_->Gather(range.Below(reader_->size()), out);
}

std::optional<uint64_t> FileTree::Seek(NodeId /*file*/, Handle* /*handle*/, uint64_t offset,
                                       bool hole) {
  return SeekWithoutHoles(reader_->size(), offset, hole);
}

}  // namespace lz4sfs
