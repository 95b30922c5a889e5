#include "fs/fuse/extensions.h"

#include <sys/ioctl.h>
#include <unistd.h>

namespace lz4sfs {
namespace {

// From version 7.40 of <linux/fuse.h>, which Debian 12 does not have.
constexpr uint64_t kParallelLookups = uint64_t{1} << 18;
constexpr uint64_t kHighFlags = uint64_t{1} << 30;
constexpr uint64_t kMapsDirectFiles = uint64_t{1} << 36;
constexpr uint64_t kPassthrough = uint64_t{1} << 37;
constexpr uint32_t kOpenPassthrough = 1 << 7;

// Offsets in the INIT request with its header, and in the two replies without theirs.
constexpr size_t kOfferedFlagsAt = 52;
constexpr size_t kOfferedHighFlagsAt = 56;
constexpr size_t kFlagsAt = 12;
constexpr size_t kHighFlagsAt = 32;
constexpr size_t kStackDepthAt = 36;
constexpr size_t kOpenFlagsAt = 8;
constexpr size_t kBackingIdAt = 12;

struct BackingMap {
  int32_t fd;
  uint32_t flags;
  uint64_t padding;
};
constexpr unsigned kOpenBacking = _IOW(229, 1, BackingMap);
constexpr unsigned kCloseBacking = _IOW(229, 2, uint32_t);

thread_local int32_t next_backing = 0;

void SetBits(uint8_t* word, uint64_t bits) {
  Store(word, Load<uint32_t>(word) | static_cast<uint32_t>(bits));
}

}  // namespace

void Extensions::NoteRequest(Bytes request) {
  if (greeted_ || request.size() < kOfferedHighFlagsAt) return;
  offered_ = Load<uint32_t>(&request[kOfferedFlagsAt]);
  if ((offered_ & kHighFlags) != 0 && request.size() >= kOfferedHighFlagsAt + sizeof(uint32_t))
    offered_ |= uint64_t{Load<uint32_t>(&request[kOfferedHighFlagsAt])} << 32;
}

ssize_t Extensions::Write(int device, iovec* pieces, int count) {
  // The first piece is the header. The second is a structure on libfuse's stack.
  const MutableBytes reply =
      count == 2 ? MutableBytes(static_cast<uint8_t*>(pieces[1].iov_base), pieces[1].iov_len)
                 : MutableBytes();
  if (!greeted_) {
    greeted_ = true;
    if (reply.size() >= kStackDepthAt + sizeof(uint32_t)) AmendGreeting(reply);
  } else if (const int32_t id = std::exchange(next_backing, 0);
             id != 0 && reply.size() >= kBackingIdAt + sizeof id) {
    Store(&reply[kOpenFlagsAt], kOpenPassthrough);
    Store(&reply[kBackingIdAt], id);
  }
  return writev(device, pieces, count);
}

void Extensions::AmendGreeting(MutableBytes reply) {
  uint64_t wanted = kParallelLookups;
  if (has_local_files_)
    wanted |= kHighFlags | kMapsDirectFiles | (geteuid() == 0 ? kPassthrough : 0);
  wanted &= offered_;
  SetBits(&reply[kFlagsAt], wanted);
  SetBits(&reply[kHighFlagsAt], wanted >> 32);
  maps_direct_files_ = (wanted & kMapsDirectFiles) != 0;
  passes_through_ = (wanted & kPassthrough) != 0;
  // That leaves room for overlayfs on top of us. A file on overlayfs is then refused.
  if (passes_through_) Store(&reply[kStackDepthAt], uint32_t{1});
}

void Extensions::PassThrough(int device, NodeId node, int local_fd) {
  if (!passes_through_) return;
  const std::scoped_lock lock(mutex_);
  Backing& backing = backings_[node];
  if (backing.opens++ == 0) {
    const BackingMap map{local_fd, 0, 0};
    backing.id = std::max(ioctl(device, kOpenBacking, &map), 0);
  }
  next_backing = backing.id;
}

void Extensions::Release(int device, NodeId node) {
  if (!passes_through_) return;
  const std::scoped_lock lock(mutex_);
  const auto found = backings_.find(node);
  if (found == backings_.end() || --found->second.opens != 0) return;
  if (found->second.id != 0) ioctl(device, kCloseBacking, &found->second.id);
  backings_.erase(found);
}

}  // namespace lz4sfs
