#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <string>
#include <thread>

#include "cache/open/open.h"

namespace lz4sfs::tools {

// A progress bar on standard error, if that is a terminal and the work takes a while.
class Progress {
 public:
  struct State {
    uint64_t done = 0;
    uint64_t total = 0;    // 0 if it is unknown.
    uint64_t written = 0;  // If not 0, the ratio is shown.
  };

  // `state` is called from another thread.
  // While one lives, no bar is drawn.
  class Pause {
   public:
    Pause();

   private:
    std::unique_lock<std::mutex> lock_;
  };

  Progress(const std::string& label, bool quiet, std::function<State()> state);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  // Follows the stored bytes that this process reads, for work that takes `passes` over `file`.
  static Progress OfReading(const StoredFile& file, unsigned passes, bool quiet);

  // Clears the line for a message. The bar comes back by itself.
  static void Erase();

 private:
  std::jthread thread_;
};

}  // namespace lz4sfs::tools
