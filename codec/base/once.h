#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <optional>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/error.h"

namespace lz4sfs {

// A value that the first thread to need it makes, while others wait or are cancelled. A fault of
// the input is remembered; after any other failure the next caller tries again.
template <typename T>
class Once {
 public:
  template <typename Make>
  const T& Get(Make make) {
    if (ready()) return value_;
    std::unique_lock lock(mutex_);
    while (making_) WaitOrCancel(made_, lock);
    if (ready()) return value_;
    if (failure_) throw Error(*failure_);
    making_ = true;
    lock.unlock();
    const Defer done([&] {
      lock.lock();
      making_ = false;
      made_.notify_all();
    });
    try {
      value_ = make();
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kIo && error.kind() != ErrorKind::kCancelled) failure_ = error;
      throw;
    }
    ready_.store(true, std::memory_order_release);
    return value_;
  }

  bool ready() const { return ready_.load(std::memory_order_acquire); }

 private:
  std::atomic<bool> ready_ = false;
  T value_{};
  std::mutex mutex_;
  std::condition_variable made_;
  bool making_ = false;
  std::optional<Error> failure_;
};

}  // namespace lz4sfs
