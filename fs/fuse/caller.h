#pragma once

// What /proc tells of the thread behind a request. Its number is 0 if it runs in a PID namespace
// that we cannot see.

#include <sys/types.h>

#include <chrono>
#include <optional>

namespace lz4sfs {

// Decides, for one request that the kernel has marked as interrupted, whether to give it up.
//
// The kernel reports any signal, and few programs expect EINTR from a file: a timer or a child's
// exit must not fail their read. Only signals that end a program, or ask it to, count.
class Interruption {
 public:
  bool Counts(pid_t thread);

 private:
  using Clock = std::chrono::steady_clock;

  std::optional<Clock::time_point> first_asked_;
  Clock::time_point next_look_;
  bool counts_ = false;
};

// False only if the thread is in a statx call that asks for no size, as `ls --color` makes. The
// kernel does not pass that on.
bool MayWantSize(pid_t thread);

// True if the thread is in a call that opens, runs or enters a path.
bool IsEntering(pid_t thread);

}  // namespace lz4sfs
