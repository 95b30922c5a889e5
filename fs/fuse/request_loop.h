#pragma once

// Serves a FUSE session with as few threads as keep up.
//
// Waking a thread costs more than most requests do. So one worker takes request after request, and
// spins briefly between them. A watchdog adds workers when requests queue up or when all workers
// are stuck, so a slow request never holds up the others; a worker that is not needed parks, and
// after a while ends.

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include <list>
#include "codec/io/file.h"
#include "fs/fuse/stuck_requests.h"

struct fuse_session;
struct fuse_buf;

namespace lz4sfs {

class RequestLoop {
 public:
  static constexpr size_t kMostWorkers = 16 * kKiB;

  // More than `threads` workers run only while some are stuck. When the loop is told to stop, it
  // goes on until `may_stop` returns true.
  RequestLoop(fuse_session* session, unsigned threads, std::function<bool()> may_stop);

  // Answers the kernel's first request.
  void Greet();
  // Returns after an unmount, or once `stop_fd` is readable. Work under way is cancelled.
  // `waiting` requests are there that polling the device does not show.
  void Run(int stop_fd, size_t waiting = 0);

 private:
  struct Worker {
    StuckRequests::Slot slot;
    std::jthread thread;
  };

  void Work(StuckRequests::Slot& slot);
  std::optional<pid_t> CallerOf(uint64_t request);
  bool Receive(fuse_buf& request, unsigned& spare_turns);
  // False if the worker is to end.
  bool Park();
  bool AddWorker();
  void JoinEnded();
  void Watch(int stop_fd);

  fuse_session* session_;
  int device_;
  unsigned threads_;
  bool may_spin_;
  std::function<bool()> may_stop_;
  Fd stop_event_;
  Fd wake_event_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> watchdog_asleep_ = false;
  std::atomic<unsigned> listening_ = 0;
  std::atomic<unsigned> active_ = 0;
  std::atomic<uint64_t> finished_ = 0;

  StuckRequests stuck_;

  std::mutex mutex_;
  std::condition_variable unparked_;
  unsigned calls_ = 0;  // For parked workers.
  std::list<Worker> workers_;
  std::list<Worker> ended_;
  std::atomic<int> failure_ = 0;  // An errno of the device.
};

}  // namespace lz4sfs
