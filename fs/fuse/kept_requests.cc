#include "fs/fuse/kept_requests.h"

#include <linux/fuse.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include "codec/base/bytes.h"
#include "fs/fuse/request_loop.h"
#include "fs/log/log.h"

namespace lz4sfs {
namespace {

// The longest name, with the headers before it. What is longer needs no answer, or gets EROFS.
constexpr size_t kKeptSize = (4 * kKiB) + 256;
constexpr uint32_t kMostDeaths = 5;

}  // namespace

struct KeptRequests::Slot {
  fuse_in_header header() const { return Load<fuse_in_header>(bytes.data()); }
  void Clear() {
    Store(bytes.data(), fuse_in_header{});
    deaths = 0;
  }

  ssize_t Fill(int device, uint8_t* buffer, size_t size) {
    Clear();
    const std::array<iovec, 2> pieces = {
        {{bytes.data(), kKeptSize}, {buffer + kKeptSize, size - kKeptSize}}};
    const ssize_t count = readv(device, pieces.data(), pieces.size());
    if (count > 0) std::copy_n(bytes.data(), std::min<size_t>(count, kKeptSize), buffer);
    return count;
  }

  ssize_t Replay(uint8_t* buffer, size_t size) const {
    size = std::min<size_t>(size, header().len);
    std::fill(std::copy_n(bytes.data(), std::min(size, kKeptSize), buffer), buffer + size, 0);
    return static_cast<ssize_t>(size);
  }

  std::array<uint8_t, kKeptSize> bytes;
  uint32_t deaths;
};

struct KeptRequests::Shared {
  Slot greeting;
  size_t used;  // The slots past these have never been touched.
  // Those that were left come on top of the workers' own.
  std::array<Slot, 2 * RequestLoop::kMostWorkers> slots;
};

struct KeptRequests::Lease {
  Lease() = default;
  ~Lease() {
    if (slot == nullptr) return;
    slot->Clear();
    const std::scoped_lock lock(owner->mutex_);
    owner->free_.push_back(slot);
  }
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;

  KeptRequests* owner = nullptr;
  Slot* slot = nullptr;
};

KeptRequests::KeptRequests()
    : shared_(static_cast<Shared*>(mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE,
                                        MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0))) {
  if (shared_ == MAP_FAILED) throw std::bad_alloc();
}

KeptRequests::~KeptRequests() { munmap(shared_, sizeof(Shared)); }

size_t KeptRequests::TakeOver(int device) {
  greeted_ = false;
  free_.reserve(shared_->slots.size());
  for (Slot& slot : std::span(shared_->slots).first(shared_->used)) {
    const fuse_in_header header = slot.header();
    const bool waits = header.len != 0 && header.opcode != FUSE_FORGET &&
                       header.opcode != FUSE_BATCH_FORGET && header.opcode != FUSE_INTERRUPT;
    if (waits && ++slot.deaths < kMostDeaths) {
      left_.push_back(&slot);
      continue;
    }
    const fuse_out_header reply{sizeof reply, -EIO, header.unique};
    if (waits && write(device, &reply, sizeof reply) > 0) {
      Log(Severity::kError,
          fmt::format("a request of process {} fails, since {} serving processes have died over it",
                      header.pid, kMostDeaths));
    }
    slot.Clear();
    free_.push_back(&slot);
  }
  has_left_ = !left_.empty();
  return left_.size();
}

bool KeptRequests::Renew(Lease& lease) {
  const std::scoped_lock lock(mutex_);
  lease.owner = this;
  if (lease.slot != nullptr) {
    lease.slot->Clear();
    free_.push_back(lease.slot);
  }
  if (left_.empty() && free_.empty()) free_.push_back(&shared_->slots.at(shared_->used++));
  std::vector<Slot*>& slots = left_.empty() ? free_ : left_;
  lease.slot = slots.back();
  slots.pop_back();
  has_left_ = !left_.empty();
  return &slots == &left_;
}

ssize_t KeptRequests::Read(int device, void* buffer, size_t size) {
  auto* out = static_cast<uint8_t*>(buffer);
  if (!greeted_) {
    Slot& greeting = shared_->greeting;
    const ssize_t count =
        greeting.header().len != 0 ? greeting.Replay(out, size) : greeting.Fill(device, out, size);
    greeted_ = count > 0;
    return count;
  }
  thread_local Lease lease;
  if ((lease.slot == nullptr || has_left_) && Renew(lease)) return lease.slot->Replay(out, size);
  return lease.slot->Fill(device, out, size);
}

}  // namespace lz4sfs
