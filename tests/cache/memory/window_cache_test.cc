#include <gtest/gtest.h>

#include <latch>

#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

using Use = WindowCache::Use;

SharedBuffer Get(WindowCache& cache, uint64_t item, Use use = Use::kRandom, size_t size = 10'000) {
  return cache.GetWindow({1, item}, size, use,
                         [&](MutableBytes out) { std::ranges::fill(out, item); });
}

TEST(WindowCache, StaysWithinItsSizeAndAPinOutlivesEviction) {
  WindowCache cache(100'000);
  const SharedBuffer pinned = Get(cache, 7);
  for (uint64_t item = 100; item < 200; ++item) {
    Get(cache, item);
    ASSERT_LE(cache.bytes(), 100'000);
  }
  EXPECT_EQ(cache.Find({1, 7}), nullptr);
  EXPECT_NE(cache.Find({1, 199}), nullptr);
  EXPECT_EQ(pinned->span().back(), 7);
}

TEST(WindowCache, AScanDoesNotFlushTheHotSet) {
  WindowCache cache(200'000);
  for (uint64_t i = 0; i < 16; ++i) Get(cache, i % 8);
  for (uint64_t i = 200; i < 1000; ++i) Get(cache, i / 2, Use::kSequential);
  for (uint64_t item = 0; item < 4; ++item) EXPECT_NE(cache.Find({1, item}), nullptr);
}

TEST(WindowCache, AWindowLargerThanTheCacheIsNotDecodedForEachRead) {
  WindowCache cache(kKiB);
  EXPECT_EQ(Get(cache, 1, Use::kSequential, 4 * kMiB), Get(cache, 1, Use::kSequential, 4 * kMiB));
  EXPECT_EQ(cache.bytes(), 0);
}

TEST(WindowCache, ConcurrentMissesDecodeOnce) {
  WindowCache cache(kMiB);
  std::latch started(8);
  std::atomic<int> fills = 0;
  RunOnThreads(8, [&] {
    started.count_down();
    cache.GetWindow({1, 1}, 100, Use::kRandom, [&](MutableBytes /*out*/) {
      started.wait();
      ++fills;
    });
  });
  EXPECT_EQ(fills, 1);
}

TEST(WindowCache, DecodesInFlightShareABudget) {
  WindowCache cache(kMiB);
  std::atomic<uint64_t> next = 0;
  std::atomic<int> in_flight = 0;
  RunOnThreads(8, [&] {
    cache.GetWindow({1, next++}, WindowCache::kDecodingBudget / 2, Use::kRandom,
                    [&](MutableBytes /*out*/) {
                      EXPECT_LE(++in_flight, 2);
                      std::this_thread::sleep_for(std::chrono::milliseconds(5));
                      --in_flight;
                    });
  });
}

TEST(WindowCache, AFailureIsNotKept) {
  WindowCache cache(kMiB);
  EXPECT_EQ(
      ErrorOf([&] { cache.Get({1, 5}, 1, [](MutableBytes /*out*/) { FailDamaged("bad"); }); }),
      "bad");
  EXPECT_EQ(Get(cache, 5)->span()[0], 5);
}

class Blocks final : public Stream {
 public:
  uint64_t size() const override { return 100 * kKiB; }
  Range WindowAt(uint64_t offset) const override { return {RoundDown(offset, kKiB), kKiB}; }
  void Decode(uint64_t /*offset*/, MutableBytes out) const override {
    std::ranges::fill(out, 0);
    ++decoded;
  }

  mutable std::atomic<int> decoded = 0;
};

TEST(StreamReader, ALongRunGivesBackItsWindowsThoughItsReadsOvertakeOneAnother) {
  const ByteVector stored = Packed(ByteVector(96 * kMiB), Format::kLz4, {.level = Level::kFast});
  Workspace workspace(WithoutDisk());
  const StoredFile file(workspace, InMemory(stored), "");
  for (uint64_t i = 0; i < 96; ++i)
    file.decoded()->Reader()->Read({(i < 2 ? i : i ^ 1) * kMiB, kMiB});
  EXPECT_LT(workspace.windows.bytes(), 56 * kMiB);
}

TEST(StreamReader, PrefetchesOnlyForAReaderInOrder) {
  for (const uint64_t step : {1, 7}) {
    const auto stream = std::make_shared<Blocks>();
    WindowCache cache(kMiB);
    ThreadPool pool(1);
    const auto reader = MakeReader(stream, cache, pool);
    for (uint64_t i = 0; i < 5; ++i) reader->Read({i * step * kKiB, 10});
    std::latch drained(1);
    pool.Submit([&] { drained.count_down(); });
    drained.wait();
    EXPECT_EQ(stream->decoded > 5, step == 1);
  }
}

}  // namespace
}  // namespace lz4sfs::test
