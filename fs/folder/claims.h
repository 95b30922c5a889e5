#pragma once

#include <list>
#include <mutex>

#include "fs/folder/source_folder.h"
#include "fs/tree/tree_options.h"

namespace lz4sfs {

// A real name with a known suffix, and one of the names that it may be shown under.
struct Claim {
  auto operator<=>(const Claim&) const = default;

  std::string wanted;
  size_t rank;  // Of two that want one name, the lower gets it.
  std::string real;
};

// All of one folder, sorted.
using ClaimsPtr = std::shared_ptr<const std::vector<Claim>>;

// Keeps the claims of the latest folders while those stay the same. For any number of threads.
class ClaimsCache {
 public:
  // `options` must outlive the cache.
  explicit ClaimsCache(const TreeOptions& options) : options_(options) {}

  ClaimsPtr Of(int folder);

 private:
  using Clock = std::chrono::steady_clock;

  struct Kept {
    Look look;
    bool settled;
    Clock::time_point good_until;  // Whatever changes.
    ClaimsPtr claims;
  };

  const TreeOptions& options_;
  std::mutex mutex_;
  std::list<Kept> kept_;  // The latest first.
};

}  // namespace lz4sfs
