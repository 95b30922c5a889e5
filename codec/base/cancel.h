#pragma once

// Long work asks now and then whether anybody still waits for it.

#include <condition_variable>
#include <functional>
#include <mutex>

namespace lz4sfs {

// While it lives, work on this thread is cancelled as soon as `cancelled` returns true.
class CancelScope {
 public:
  explicit CancelScope(std::function<bool()> cancelled);
  ~CancelScope();
  CancelScope(const CancelScope&) = delete;
  CancelScope& operator=(const CancelScope&) = delete;

 private:
  friend void ThrowIfCancelled();

  std::function<bool()> cancelled_;
  const CancelScope* outer_;
};

// Throws kCancelled if a scope of this thread says so.
void ThrowIfCancelled();

// How many threads are in one of the two calls below.
unsigned WaitingThreads();

// For a mutex that is held during long work.
void LockOrCancel(std::unique_lock<std::timed_mutex>& lock);

// Waits for a signal, or a moment at most, and then calls ThrowIfCancelled. Call it in a loop.
void WaitOrCancel(std::condition_variable& signal, std::unique_lock<std::mutex>& lock);

}  // namespace lz4sfs
