// The requests that would change something. They come only to a tree that takes notices.

#include "fs/fuse/answer.h"

namespace lz4sfs {
namespace {

template <typename... Rest>
void Refuse(fuse_req_t request, Rest... /*rest*/) {
  fuse_reply_err(request, EROFS);
}

template <typename... Rest>
void Notice(fuse_req_t request, fuse_ino_t folder, const char* name, Rest... /*rest*/) {
  Answer(request, folder, [&](Filesystem& fs) {
    fuse_reply_err(request, fs.tree.TakesNotice(folder, name) ? ENOENT : EROFS);
  });
}

}  // namespace

void AddChangeHandlers(fuse_lowlevel_ops& operations) {
  operations.create = Notice;
  operations.rmdir = Notice;
  operations.setattr = Refuse;
  operations.mknod = Refuse;
  operations.mkdir = Refuse;
  operations.unlink = Refuse;
  operations.symlink = Refuse;
  operations.rename = Refuse;
  operations.link = Refuse;
  operations.write = Refuse;
  operations.setxattr = Refuse;
  operations.removexattr = Refuse;
  operations.fallocate = Refuse;
}

}  // namespace lz4sfs
