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

void WaitOrCancel(std::condition_variable& signal, std::unique_lock<std::mutex>& lock) {
  signal.wait_for(lock, std::chrono::milliseconds(50));
  ThrowIfCancelled();
}

}  // namespace lz4sfs
