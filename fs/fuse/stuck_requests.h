#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <mutex>

#include "codec/base/bytes.h"
#include "fs/fuse/caller.h"

namespace lz4sfs {

// Lets a program go that is asked to end while its request cannot be cancelled: a worker may wait
// in the kernel, for a source on a server that does not answer. The worker's own reply is then
// refused.
class StuckRequests {
 public:
  // What one worker is doing.
  struct Slot {
    std::atomic<uint64_t> request = 0;
    std::atomic<pid_t> caller = 0;
  };
  // The caller of a request, if a worker still has it.
  using FindCaller = std::function<std::optional<pid_t>(uint64_t)>;

  // To be called with each request as it has come from the kernel.
  void Begin(Bytes request, Slot& slot) noexcept;

  // To be called now and then, by one thread.
  void Release(int device, const FindCaller& find);

 private:
  using Clock = std::chrono::steady_clock;

  struct Interrupted {
    Clock::time_point at;
    Interruption interruption;
  };

  Clock::time_point next_look_;
  std::mutex mutex_;
  std::map<uint64_t, Interrupted> interrupted_;
};

}  // namespace lz4sfs
