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

// Runs `work` on `count` threads, this one among them, or on as many as the system gives. When one
// throws, the others are cancelled, and the first exception is thrown here.
void RunOnThreads(unsigned count, const std::function<void()>& work);

// Runs tasks in the order given, on threads that start when first needed.
class ThreadPool {
 public:
  explicit ThreadPool(unsigned most_threads) : most_threads_(most_threads) {}
  ~ThreadPool() { EndThreads(); }
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  unsigned size() const { return most_threads_; }

  // Drops the tasks that have not started, cancels the others, and waits for them.
  void EndThreads();

  // False if there is no memory or no thread for it. Whatever `task` throws is dropped: a task
  // whose failure matters must pass it on itself.
  template <typename Task>
  bool Submit(Task task) noexcept {
    try {
      Enqueue(std::move(task));
      return true;
    } catch (const std::exception&) {
      return false;
    }
  }

 private:
  void Enqueue(std::function<void()> task);
  void Work(const std::stop_token& stop);

  unsigned most_threads_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::function<void()>> tasks_;
  size_t idle_ = 0;
  bool ending_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace lz4sfs
