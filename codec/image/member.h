#pragma once

#include <cstdint>
#include <ctime>
#include <string>
#include <vector>

#include <optional>
#include "codec/base/bytes.h"
#include "codec/io/xattrs.h"

namespace lz4sfs::image {

struct Owner {
  uint32_t uid = 0;
  uint32_t gid = 0;
};

// Windows counts steps of 100 ns from the year 1601.
inline timespec FromWindowsTime(uint64_t steps) {
  constexpr int64_t kSecondsTo1970 = 11'644'473'600;
  constexpr uint64_t kStepsInSecond = 10'000'000;
  return {static_cast<time_t>(steps / kStepsInSecond) - kSecondsTo1970,
          static_cast<long>(steps % kStepsInSecond * 100)};
}

// One entry of a folder or an archive, on its way into a tree.
struct Member {
  std::string path;  // From the root. A leading "/" or "./" is ignored.
  // The node of its folder in the TreeBuilder, if that is known. It spares the walk along the path.
  std::optional<uint32_t> folder;
  uint32_t mode = 0;
  bool mode_implied = false;  // The archive states none, and `mode` is what a umask of 022 gives.
  uint32_t uid = 0;
  uint32_t gid = 0;
  timespec mtime{};
  uint64_t size = 0;        // Of a regular file, with its holes.
  std::vector<Range> data;  // Its parts that are not holes, in order.
  dev_t device = 0;
  std::string link_target;
  bool hard_link =
      false;  // Then `link_target` is the path of an earlier member. In cpio it may have data.
  Xattrs xattrs;

  uint64_t DataSize() const {
    uint64_t sum = 0;
    for (const Range& range : data) sum += range.size;
    return sum;
  }
};

}  // namespace lz4sfs::image
