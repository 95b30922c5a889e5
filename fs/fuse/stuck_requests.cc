#include "fs/fuse/stuck_requests.h"

#include <linux/fuse.h>
#include <unistd.h>

namespace lz4sfs {
namespace {

// A worker that can cancel its request does so within this time.
constexpr std::chrono::milliseconds kGrace{200};

}  // namespace

void StuckRequests::Begin(Bytes request, Slot& slot) noexcept {
  if (request.size() < sizeof(fuse_in_header)) return;
  const auto header = Load<fuse_in_header>(request.data());
  slot.caller = static_cast<pid_t>(header.pid);
  slot.request = header.unique;
  if (header.opcode != FUSE_INTERRUPT || request.size() < sizeof header + sizeof(fuse_interrupt_in))
    return;
  try {
    const std::scoped_lock lock(mutex_);
    interrupted_.emplace(Load<fuse_interrupt_in>(&request[sizeof header]).unique,
                         Interrupted{Clock::now(), {}});
  } catch (const std::bad_alloc&) {
    return;  // That caller waits for the worker.
  }
}

void StuckRequests::Release(int device, const FindCaller& find) {
  const Clock::time_point now = Clock::now();
  if (now < next_look_) return;
  next_look_ = now + kGrace;
  const std::scoped_lock lock(mutex_);
  for (auto each = interrupted_.begin(); each != interrupted_.end();) {
    auto& [request, interrupted] = *each;
    const std::optional<pid_t> caller = find(request);
    const fuse_out_header reply{sizeof reply, -EINTR, request};
    const bool over =
        now - interrupted.at > kGrace && (!caller || (interrupted.interruption.Counts(*caller) &&
                                                      write(device, &reply, sizeof reply) != 0));
    each = over ? interrupted_.erase(each) : std::next(each);
  }
}

}  // namespace lz4sfs
