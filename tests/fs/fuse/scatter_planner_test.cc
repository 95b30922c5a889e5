#include "fs/fuse/scatter_planner.h"

#include <gtest/gtest.h>

namespace lz4sfs::test {
namespace {

// How much is pushed of a file of `size` bytes after these reads of 4 KiB, `stride` bytes apart.
uint64_t PushedAfter(uint64_t reads, uint64_t stride, uint64_t size) {
  ScatterPlanner planner(kGiB);
  uint64_t pushed = 0;
  for (uint64_t i = 1; i <= reads; ++i) {
    planner.NoteRead(2, {i * stride % size, 4 * kKiB}, [&] { return size; });
    while (const auto step = planner.Next()) {
      EXPECT_EQ(step->offset, pushed);
      pushed += step->size;
    }
  }
  return pushed;
}

TEST(ScatterPlanner, PushesAFileOnceAfterManyLeaps) {
  EXPECT_EQ(PushedAfter(5000, 28 * kKiB, (100 * kMiB) + 5), (100 * kMiB) + 5);
}

TEST(ScatterPlanner, PushesNothingForFewLeapsAReaderInOrderOrAHugeFile) {
  EXPECT_EQ(PushedAfter(300, 28 * kKiB, 100 * kMiB), 0);
  EXPECT_EQ(PushedAfter(5000, 4 * kKiB, 100 * kMiB), 0);
  EXPECT_EQ(PushedAfter(50'000, 28 * kKiB, 2 * kGiB), 0);
}

}  // namespace
}  // namespace lz4sfs::test
