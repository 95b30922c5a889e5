#pragma once

#include <atomic>

#include "fs/tree/tree.h"

struct fuse_session;

namespace lz4sfs {

// What we tell the kernel without being asked.
class Notifier final : public KernelCache {
 public:
  // `session` is set before the first call, and must outlive this.
  explicit Notifier(fuse_session* const& session) : session_(session) {}

  void DropAttributes(NodeId node) override;
  void DropPages(NodeId file, uint64_t from) override;
  void StoreLastByte(NodeId file, uint64_t size, uint8_t byte) override {
    Store(file, size - 1, {&byte, 1});
  }

  // Puts bytes into the page cache. It counts a page as filled only if one call covers it.
  bool Store(NodeId file, uint64_t offset, Bytes bytes);

  // No call that touches pages starts after this one. True once none is under way: such a call may
  // wait for a read, so the workers must go on until then.
  bool Stop();

 private:
  template <typename Call>
  bool OnPages(Call call);

  fuse_session* const& session_;
  std::atomic<bool> stopped_ = false;
  std::atomic<unsigned> under_way_ = 0;
};

}  // namespace lz4sfs
