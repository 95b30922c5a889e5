// undecoded TAR MOUNTPOINT: the limit of FUSE. Our daemon, but it answers from a mapping of a plain
// tar, so it reads, checks and decodes nothing.

#include <sys/mman.h>

#include "cache/open/open.h"
#include "fs/fuse/mount.h"
#include "fs/tree/image_tree.h"

namespace lz4sfs {
namespace {

class MappedTar final : public ImageTree {
 public:
  MappedTar(const StoredFile& file, const MemberTreePtr& members)
      : ImageTree(members, image::OverlayNamespace::kTrusted), tables_(members->tables()) {
    const size_t size = file.source().size();
    const void* mapping = mmap(nullptr, size, PROT_READ, MAP_SHARED | MAP_POPULATE,
                               file.source().local_file()->fd(), 0);
    if (mapping == MAP_FAILED) FailErrno();
    tar_ = {static_cast<const uint8_t*>(mapping), size};
  }

  void Read(NodeId file, Handle* /*handle*/, Range range, Gathered& out) override {
    const image::Inode inode = tables_.GetInode(file - kRootNode);
    range = range.Below(inode.size);
    out.Add(nullptr, tar_.subspan(inode.data + range.offset, range.size));
  }

 private:
  const image::Image& tables_;
  Bytes tar_;
};

}  // namespace
}  // namespace lz4sfs

int main(int argc, char** argv) try {
  using namespace lz4sfs;  // NOLINT(google-build-using-namespace)
  if (argc != 3) Fail(ErrorKind::kUsage, "usage: undecoded TAR MOUNTPOINT");
  Workspace workspace({});
  Serve(
      {argv[1]}, argv[2], workspace, {}, [] {},
      [](const std::string& tar, Workspace& shared, const TreeOptions& /*options*/) {
        const StoredFile file = OpenFile(shared, tar);
        return std::make_unique<MappedTar>(file, OpenMembers(file));
      });
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
