#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace lz4sfs {

// The number of processors that this process may run on.
unsigned AvailableCores();

// Runs `work` on `count` threads, this one among them. When one throws, the others are cancelled,
// and the first exception is thrown here.
void RunOnThreads(unsigned count, const std::function<void()>& work);

// Runs tasks in the order given, on threads that start when first needed.
class ThreadPool {
 public:
  explicit ThreadPool(unsigned most_threads) : most_threads_(most_threads) {}
  // Drops the tasks that have not started, cancels the others, and waits for them.
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  // Whatever `task` throws is dropped: a task whose failure matters must pass it on itself.
  void Submit(std::function<void()> task);

 private:
  void Work(const std::stop_token& stop);

  unsigned most_threads_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::function<void()>> tasks_;
  size_t idle_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace lz4sfs
