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
// So does one that has had no request for this long.
constexpr int kIdleMilliseconds = 1000;
constexpr std::chrono::seconds kLongestParking{10};
// The only worker gives up after this many tries to get memory for a request.
constexpr unsigned kMostStarvedTurns = 100;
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

void RequestLoop::Run(int stop_fd, size_t waiting) {
  fcntl(device_, F_SETFL, fcntl(device_, F_GETFL) | O_NONBLOCK);
  const Defer stop([this] {
    {
      const std::scoped_lock lock(mutex_);
      stopping_ = true;
    }
    unparked_.notify_all();
    eventfd_write(stop_event_.get(), 1);
    workers_.clear();
    ended_.clear();
  });
  for (size_t workers = 0; workers <= waiting && AddWorker();) ++workers;
  Watch(stop_fd);
  errno = failure_;
  if (errno != 0) FailErrno("cannot read from /dev/fuse");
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
    if (eventfd_t count = 0; (ready & 2) != 0) {
      eventfd_read(wake_event_.get(), &count);
      JoinEnded();
    }
    stuck_.Release(device_, [this](uint64_t request) { return CallerOf(request); });
    const uint64_t finished = finished_;
    still_ticks = std::exchange(seen, finished) == finished && !sleep ? still_ticks + 1 : 0;
    queued_ticks = listening_ == 0 && Wait<1>({device_}, 0) != 0 ? queued_ticks + 1 : 0;
    if (queued_ticks < kQueuedTicks) continue;
    // One that waits for another's work takes no processor. Where many do, more are coming.
    const unsigned active = active_;
    const unsigned waiting = std::min(WaitingThreads(), active);
    const unsigned busy = active - waiting;
    if (busy >= threads_ && still_ticks <= std::min(busy - threads_, kMostStalledTicks)) continue;
    for (unsigned more = 1 + (waiting / 16); more != 0 && AddWorker();) --more;
  }
}

void RequestLoop::JoinEnded() {
  std::list<Worker> ended;
  const std::scoped_lock lock(mutex_);
  ended.swap(ended_);
}

bool RequestLoop::AddWorker() {
  const std::scoped_lock lock(mutex_);
  if (active_ < workers_.size()) {
    ++calls_;
    unparked_.notify_one();
  } else if (workers_.size() == kMostWorkers) {
    return false;
  } else {
    try {
      std::list<Worker> added(1);
      added.front().thread = std::jthread([this, &slot = added.front().slot] { Work(slot); });
      workers_.splice(workers_.end(), added);
    } catch (const std::exception&) {
      if (workers_.empty()) throw;
      return false;  // The system's limit on threads or memory: those we have go on.
    }
  }
  ++active_;
  ++listening_;
  return true;
}

std::optional<pid_t> RequestLoop::CallerOf(uint64_t request) {
  const std::scoped_lock lock(mutex_);
  const auto found = std::ranges::find_if(
      workers_, [&](const Worker& each) { return each.slot.request == request; });
  return found != workers_.end() ? std::optional(found->slot.caller.load()) : std::nullopt;
}

void RequestLoop::Work(StuckRequests::Slot& slot) {
  const CancelScope scope([this] { return stopping_.load(); });
  {
    const std::scoped_lock counted(mutex_);
  }
  RequestBuffer request;
  unsigned spare_turns = 0;
  while (Receive(request, spare_turns)) {
    spare_turns = --listening_ == 0 ? 0 : spare_turns;
    if (watchdog_asleep_ && watchdog_asleep_.exchange(false)) eventfd_write(wake_event_.get(), 1);
    stuck_.Begin({static_cast<const uint8_t*>(request.mem), request.size}, slot);
    fuse_session_process_buf(session_, &request);
    slot.request = 0;
    ++finished_;
    ++listening_;
  }
}

bool RequestLoop::Receive(fuse_buf& request, unsigned& spare_turns) {
  Clock::time_point spin_end{};
  unsigned starved = 0;
  while (!stopping_) {
    const int size = fuse_session_receive_buf(session_, &request);
    if (size > 0) return true;
    if (size == -ENOMEM) {
      std::this_thread::sleep_for(std::chrono::milliseconds(10));  // Others may give some back.
      if (++starved < kMostStarvedTurns || active_ > 1) continue;
    }
    if (size != -EAGAIN && size != -EINTR) {
      // After an unmount the size is 0.
      if (size != 0 && size != -ECONNABORTED) failure_ = -size;
      stopping_ = true;
      eventfd_write(stop_event_.get(), 1);
      return false;
    }
    const bool alone = listening_ == 1;
    if (alone && may_spin_ && spin_end == Clock::time_point{}) spin_end = Clock::now() + kSpinTime;
    if (alone && Clock::now() < spin_end) {
      sched_yield();
    } else if (!alone && ++spare_turns > kMostSpareTurns) {
      spare_turns = 0;
      if (!Park()) return false;
    } else if (Wait<2>({device_, stop_event_.get()}, alone ? -1 : kIdleMilliseconds) == 0) {
      spare_turns = kMostSpareTurns;
    }
  }
  return false;
}

bool RequestLoop::Park() {
  std::unique_lock lock(mutex_);
  if (--listening_ == 0) {
    ++listening_;  // The other has parked, or taken a request, in the meantime.
    return true;
  }
  --active_;
  if (unparked_.wait_for(lock, kLongestParking, [this] { return calls_ != 0 || stopping_; })) {
    if (calls_ != 0) --calls_;
    return true;
  }
  ended_.splice(ended_.end(), workers_,
                std::ranges::find(workers_, std::this_thread::get_id(),
                                  [](const Worker& each) { return each.thread.get_id(); }));
  eventfd_write(wake_event_.get(), 1);
  return false;
}

}  // namespace lz4sfs
