#include "codec/image/stretches.h"

#include <gtest/gtest.h>

#include <random>

namespace lz4sfs::image {
namespace {

TEST(Stretches, BehaveAsASetOfOffsets) {
  std::mt19937 random(1);
  Stretches stretches;
  std::vector<bool> model(240);
  for (int step = 0; step < 5000; ++step) {
    const Range range{random() % 200, 1 + (random() % 40)};
    const auto at = [&](uint64_t offset) { return model.begin() + static_cast<ptrdiff_t>(offset); };
    if (step % 3 == 0) {
      stretches.Add(range);
      std::fill(at(range.offset), at(range.end()), true);
      continue;
    }
    const auto begin = std::find(at(range.offset), at(range.end()), true);
    const auto end = std::find(begin, at(range.end()), false);
    const Range taken = stretches.TakeFirstIn(range);
    ASSERT_EQ(taken.size, end - begin);
    ASSERT_TRUE(taken.size == 0 || at(taken.offset) == begin);
    std::fill(begin, end, false);
  }
}

}  // namespace
}  // namespace lz4sfs::image
