#include "fs/fuse/pusher.h"

#include <sched.h>

#include "codec/base/cancel.h"

namespace lz4sfs {
namespace {

// A walker reaches its next folder sooner than a sleeping thread could be woken.
constexpr std::chrono::microseconds kWaitAwake{300};

}  // namespace

void Pusher::Wake() {
  if (!thread_.joinable()) thread_ = std::thread([this] { Work(); });
  woken_ = true;
  planned_.notify_one();
}

void Pusher::Work() {
  const CancelScope scope([this] { return stopped_.load(); });
  std::unique_lock lock(mutex_);
  while (!stopped_) {
    std::optional<PushPlanner::File> file = planner_.Next();
    if (!file) file = scatter_.Next();
    pushing_ = file.has_value();
    woken_ = false;
    lock.unlock();
    const Outcome outcome = file ? push_(*file) : Outcome::kNothing;
    const auto spin_end = std::chrono::steady_clock::now() + kWaitAwake;
    while (!file && !woken_ && std::chrono::steady_clock::now() < spin_end) sched_yield();
    lock.lock();
    pushing_ = false;
    if (file && file->offset == 0 && outcome == Outcome::kStored) pushed_.Add();
    if (outcome == Outcome::kFailed) {
      planner_.DropPlans();
      scatter_.DropPlans();
    }
    if (!file) planned_.wait(lock, [this] { return has_plans() || stopped_; });
  }
}

bool Pusher::Stop() {
  const std::scoped_lock lock(mutex_);
  stopped_ = true;
  planned_.notify_one();
  return !pushing_;
}

void Pusher::Finish() {
  Stop();
  if (thread_.joinable()) thread_.join();
}

}  // namespace lz4sfs
