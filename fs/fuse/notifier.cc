#include "fs/fuse/notifier.h"

#include <fuse_lowlevel.h>

namespace lz4sfs {

template <typename Call>
bool Notifier::OnPages(Call call) {
  ++under_way_;
  const bool stopped = stopped_;
  const bool done = !stopped && call() == 0;
  --under_way_;
  if (stopped) Fail(ErrorKind::kCancelled, "the mount is ending");
  return done;
}

bool Notifier::Stop() {
  stopped_ = true;
  return under_way_ == 0;
}

void Notifier::DropAttributes(NodeId node) {
  fuse_lowlevel_notify_inval_inode(session_, node, -1, 0);
}

void Notifier::DropPages(NodeId file, uint64_t from) {
  OnPages([&] {
    return fuse_lowlevel_notify_inval_inode(session_, file, static_cast<off_t>(from), 0);
  });
}

bool Notifier::Store(NodeId file, uint64_t offset, Bytes bytes) {
  fuse_bufvec vector{.count = 1};
  vector.buf[0] = {.size = bytes.size(), .mem = const_cast<uint8_t*>(bytes.data())};
  return OnPages([&] {
    return fuse_lowlevel_notify_store(session_, file, static_cast<off_t>(offset), &vector,
                                      FUSE_BUF_NO_SPLICE);
  });
}

}  // namespace lz4sfs
