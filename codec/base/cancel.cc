#include "codec/base/cancel.h"

#include <chrono>

#include "codec/base/error.h"

namespace lz4sfs {
namespace {

thread_local const CancelScope* innermost = nullptr;

}  // namespace

CancelScope::CancelScope(std::function<bool()> cancelled)
    : cancelled_(std::move(cancelled)), outer_(std::exchange(innermost, this)) {}

CancelScope::~CancelScope() { innermost = outer_; }

void ThrowIfCancelled() {
  for (const CancelScope* scope = innermost; scope != nullptr; scope = scope->outer_) {
    if (scope->cancelled_()) Fail(ErrorKind::kCancelled, "interrupted");
  }
}

void LockOrCancel(std::unique_lock<std::timed_mutex>& lock) {
  // By the system's clock: ThreadSanitizer does not know the call that takes the steady one.
  while (!lock.try_lock_until(std::chrono::system_clock::now() + std::chrono::milliseconds(50)))
    ThrowIfCancelled();
}

void WaitOrCancel(std::condition_variable& signal, std::unique_lock<std::mutex>& lock) {
  signal.wait_for(lock, std::chrono::milliseconds(50));
  ThrowIfCancelled();
}

}  // namespace lz4sfs
