#include "fs/fuse/request_loop.h"

#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <poll.h>
#include <sched.h>
#include <sys/eventfd.h>

#include <array>
#include <cerrno>
#include <chrono>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/thread_pool.h"

namespace lz4sfs {
namespace {

using Clock = std::chrono::steady_clock;

// About what going to sleep and being woken costs.
constexpr std::chrono::microseconds kSpinTime{50};
// A worker parks after this many turns on which another was free too.
constexpr unsigned kMostSpareTurns = 8;
constexpr size_t kMostWorkers = 256;
constexpr int kTickMilliseconds = 1;
// Even a lone reader is now and then seen with its next request before the worker is back.
constexpr unsigned kQueuedTicks = 2;
constexpr unsigned kQuietTicksBeforeSleep = 20;
// Each worker past the usual number takes a longer stall to be added, up to this.
constexpr unsigned kMostStalledTicks = 10;

Fd NewEvent() {
  Fd event(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!event) FailErrno();
  return event;
}

// Bit i of the result says that descriptor i is ready.
template <size_t kCount>
unsigned Wait(const std::array<int, kCount>& fds, int milliseconds) {
  std::array<pollfd, kCount> polled{};
  for (size_t i = 0; i < kCount; ++i) polled[i] = {fds[i], POLLIN, 0};
  poll(polled.data(), kCount, milliseconds);
  unsigned ready = 0;
  for (size_t i = 0; i < kCount; ++i) ready |= polled[i].revents != 0 ? 1U << i : 0;
  return ready;
}

struct RequestBuffer : fuse_buf {
  RequestBuffer() : fuse_buf{} {}
  ~RequestBuffer() { free(mem); }
  RequestBuffer(const RequestBuffer&) = delete;
  RequestBuffer& operator=(const RequestBuffer&) = delete;
};

}  // namespace

RequestLoop::RequestLoop(fuse_session* session, unsigned threads, std::function<bool()> may_stop)
    : session_(session),
      device_(fuse_session_fd(session)),
      threads_(threads),
      may_spin_(AvailableCores() > 1),
      may_stop_(std::move(may_stop)),
      stop_event_(NewEvent()),
      wake_event_(NewEvent()) {}

void RequestLoop::Greet() {
  RequestBuffer request;
  if (fuse_session_receive_buf(session_, &request) > 0)
    fuse_session_process_buf(session_, &request);
  if (request.mem == nullptr || fuse_session_exited(session_) != 0) {
    Fail(ErrorKind::kIo, "the kernel did not accept the mount");
  }
}

void RequestLoop::Run(int stop_fd) {
  fcntl(device_, F_SETFL, fcntl(device_, F_GETFL) | O_NONBLOCK);
  const Defer stop([this] {
    {
      const std::scoped_lock lock(mutex_);
      stopping_ = true;
    }
    unparked_.notify_all();
    eventfd_write(stop_event_.get(), 1);
    workers_.clear();
  });
  AddWorker();
  Watch(stop_fd);
}

void RequestLoop::Watch(int stop_fd) {
  uint64_t seen = 0;
  unsigned still_ticks = 0;
  unsigned queued_ticks = 0;
  for (bool ending = false; !stopping_ && !(ending && may_stop_());) {
    // The flag is set before the look, and a worker looks at it after it stops listening.
    watchdog_asleep_ = !ending && still_ticks >= kQuietTicksBeforeSleep;
    const bool sleep = watchdog_asleep_ && listening_ == active_;
    if (!sleep) watchdog_asleep_ = false;
    const unsigned ready = Wait<3>({ending ? -1 : stop_fd, wake_event_.get(), stop_event_.get()},
                                   sleep ? -1 : kTickMilliseconds);
    ending = ending || (ready & 1) != 0;
    if (eventfd_t count = 0; (ready & 2) != 0) eventfd_read(wake_event_.get(), &count);
    const uint64_t finished = finished_;
    still_ticks = std::exchange(seen, finished) == finished && !sleep ? still_ticks + 1 : 0;
    queued_ticks = listening_ == 0 && Wait<1>({device_}, 0) != 0 ? queued_ticks + 1 : 0;
    if (queued_ticks < kQueuedTicks) continue;
    const unsigned active = active_;
    if (active < threads_ || still_ticks > std::min(active - threads_, kMostStalledTicks))
      AddWorker();
  }
}

void RequestLoop::AddWorker() {
  const std::scoped_lock lock(mutex_);
  if (active_ < workers_.size()) {
    ++calls_;
    unparked_.notify_one();
  } else if (workers_.size() == kMostWorkers) {
    return;
  } else {
    try {
      workers_.emplace_back([this] { Work(); });
    } catch (const std::system_error&) {
      if (workers_.empty()) throw;
      return;  // The system's limit on threads: those we have go on.
    }
  }
  ++active_;
  ++listening_;
}

void RequestLoop::Work() {
  const CancelScope scope([this] { return stopping_.load(); });
  {
    const std::scoped_lock counted(mutex_);
  }
  RequestBuffer request;
  unsigned spare_turns = 0;
  while (Receive(request, spare_turns)) {
    spare_turns = --listening_ == 0 ? 0 : spare_turns;
    if (watchdog_asleep_ && watchdog_asleep_.exchange(false)) eventfd_write(wake_event_.get(), 1);
    fuse_session_process_buf(session_, &request);
    ++finished_;
    ++listening_;
  }
  stopping_ = true;
  eventfd_write(stop_event_.get(), 1);
}

bool RequestLoop::Receive(fuse_buf& request, unsigned& spare_turns) {
  Clock::time_point spin_end{};
  while (!stopping_) {
    const int size = fuse_session_receive_buf(session_, &request);
    if (size > 0) return true;
    if (size != -EAGAIN && size != -EINTR) return false;
    const bool alone = listening_ == 1;
    if (alone && may_spin_ && spin_end == Clock::time_point{}) spin_end = Clock::now() + kSpinTime;
    if (alone && Clock::now() < spin_end) {
      sched_yield();
    } else if (!alone && ++spare_turns > kMostSpareTurns) {
      spare_turns = 0;
      Park();
    } else {
      Wait<2>({device_, stop_event_.get()}, -1);
    }
  }
  return false;
}

void RequestLoop::Park() {
  std::unique_lock lock(mutex_);
  if (--listening_ == 0) {
    ++listening_;  // The other has parked, or taken a request, in the meantime.
    return;
  }
  --active_;
  unparked_.wait(lock, [this] { return calls_ != 0 || stopping_; });
  if (calls_ != 0) --calls_;
}

}  // namespace lz4sfs
