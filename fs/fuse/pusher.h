#pragma once

// A round trip through FUSE costs more than decoding a small file. So once somebody is seen to read
// file after file of a folder, the files ahead are pushed into the kernel's page cache.
//
// A push waits for the lock of a page that is being read. That cannot deadlock, because pushes have
// a thread of their own, which never holds a request, and which stops before the workers do.

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "codec/base/counters.h"
#include "fs/fuse/push_planner.h"
#include "fs/fuse/scatter_planner.h"

namespace lz4sfs {

class Pusher {
 public:
  enum class Outcome { kStored, kNothing, kFailed };
  using Push = std::function<Outcome(PushPlanner::File)>;

  Pusher(Push push, const ScatterPlanner& scatter) : push_(std::move(push)), scatter_(scatter) {}
  ~Pusher() { Finish(); }

  // Lets `note` tell one of the two planners what has happened, and starts on what it plans.
  template <typename Note>
  void Tell(Note note) {
    const std::scoped_lock lock(mutex_);
    try {
      if constexpr (std::is_invocable_v<Note, PushPlanner&>) {
        note(planner_);
      } else {
        note(scatter_);
      }
      if (has_plans() && !stopped_) Wake();
    } catch (const std::exception&) {
      planner_.DropPlans();  // For want of memory or of a thread, nothing is pushed.
    }
  }

  // No push starts after this call. True once none is under way.
  bool Stop();
  // Stops, and waits for that.
  void Finish();

  uint64_t pushed_files() const { return pushed_.value(); }

 private:
  bool has_plans() const { return planner_.has_plans() || scatter_.has_plans(); }
  void Wake();
  void Work();

  Push push_;
  std::mutex mutex_;
  std::condition_variable planned_;
  PushPlanner planner_;
  ScatterPlanner scatter_;
  bool pushing_ = false;
  std::atomic<bool> stopped_ = false;
  std::atomic<bool> woken_ = false;
  Counter pushed_;
  std::thread thread_;
};

}  // namespace lz4sfs
