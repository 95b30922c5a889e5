#include "codec/base/cancel.h"

#include <chrono>

#include <atomic>
#include "codec/base/defer.h"
#include "codec/base/error.h"

namespace lz4sfs {
namespace {

thread_local const CancelScope* innermost = nullptr;
std::atomic<unsigned> waiting = 0;

}  // namespace

CancelScope::CancelScope(std::function<bool()> cancelled)
    : cancelled_(std::move(cancelled)), outer_(std::exchange(innermost, this)) {}

CancelScope::~CancelScope() { innermost = outer_; }

void ThrowIfCancelled() {
  for (const CancelScope* scope = innermost; scope != nullptr; scope = scope->outer_) {
    if (scope->cancelled_()) Fail(ErrorKind::kCancelled, "interrupted");
  }
}

unsigned WaitingThreads() { return waiting; }

void LockOrCancel(std::unique_lock<std::timed_mutex>& lock) {
  if (lock.try_lock()) return;
  ++waiting;
  const Defer done([] { --waiting; });
  // By the system's clock: ThreadSanitizer does not know the call that takes the steady one.
  while (!lock.try_lock_until(std::chrono::system_clock::now() + std::chrono::milliseconds(50)))
    ThrowIfCancelled();
}

void WaitOrCancel(std::condition_variable& signal, std::unique_lock<std::mutex>& lock) {
  ++waiting;
  signal.wait_for(lock, std::chrono::milliseconds(50));
  --waiting;
  ThrowIfCancelled();
}

}  // namespace lz4sfs
