#include "codec/base/thread_pool.h"

#include <sched.h>

#include <algorithm>
#include <atomic>

#include "codec/base/cancel.h"

namespace lz4sfs {

namespace {

// A store has a pool for each of hundreds of layers.
constexpr std::chrono::seconds kLongestIdleTime{30};

}  // namespace

unsigned AvailableCores() {
  cpu_set_t set;
  if (sched_getaffinity(0, sizeof set, &set) == 0) return static_cast<unsigned>(CPU_COUNT(&set));
  return std::max(1U, std::thread::hardware_concurrency());
}

void RunOnThreads(unsigned count, const std::function<void()>& work) {
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  const auto run = [&] {
    const CancelScope scope([&] { return failed.load(); });
    try {
      work();
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  {
    std::vector<std::jthread> others;
    try {
      for (unsigned i = 1; i < count; ++i) others.emplace_back(run);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads do the work.
    }
    run();
  }
  if (failure) std::rethrow_exception(failure);
}

void ThreadPool::EndThreads() {
  {
    const std::scoped_lock lock(mutex_);
    ending_ = true;
    for (std::jthread& thread : threads_) thread.request_stop();
  }
  wake_.notify_all();
  for (std::jthread& thread : threads_) thread.join();
  threads_.clear();
  tasks_.clear();
  ending_ = false;
}

void ThreadPool::Enqueue(std::function<void()> task) {
  const std::scoped_lock lock(mutex_);
  if (!ending_)
    std::erase_if(threads_, [](const std::jthread& thread) {
      return thread.get_stop_token().stop_requested();
    });
  try {
    if (!ending_ && tasks_.size() >= idle_ && threads_.size() < most_threads_) {
      threads_.emplace_back([this](const std::stop_token& stop) { Work(stop); });
    }
  } catch (const std::exception&) {
    if (threads_.empty()) throw;
  }
  tasks_.push_back(std::move(task));
  wake_.notify_one();
}

void ThreadPool::Work(const std::stop_token& stop) {
  const CancelScope scope([&] { return stop.stop_requested(); });
  while (true) {
    std::function<void()> task;
    {
      std::unique_lock lock(mutex_);
      ++idle_;
      if (!wake_.wait_for(lock, kLongestIdleTime,
                          [&] { return !tasks_.empty() || stop.stop_requested(); }))
        std::ranges::find(threads_, stop, &std::jthread::get_stop_token)->request_stop();
      --idle_;
      if (stop.stop_requested()) return;
      task = std::move(tasks_.front());
      tasks_.pop_front();
    }
    try {
      task();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): see Submit.
    }
  }
}

}  // namespace lz4sfs
