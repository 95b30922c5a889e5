#include <gtest/gtest.h>

#include <latch>

#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

// Each byte is the number of its 4 KiB. One of them cannot be decoded.
class Numbered final : public FineGrainedStream {
 public:
  static constexpr uint64_t kBadByte = 15 * kMiB;

  uint64_t size() const override { return (16 * kMiB) + 5; }
  void Decode(uint64_t offset, MutableBytes out) const override {
    if (kBadByte - offset < out.size()) FailDamaged("bad");
    for (size_t i = 0; i < out.size(); ++i) out[i] = At(offset + i);
    decoded += out.size();
  }
  static uint8_t At(uint64_t offset) { return static_cast<uint8_t>(offset / (4 * kKiB)); }

  mutable std::atomic<uint64_t> decoded = 0;
};

class FineReading : public testing::Test {
 protected:
  void Check(Range range) const {
    ByteVector expected(range.size);
    for (size_t i = 0; i < range.size; ++i) expected[i] = Numbered::At(range.offset + i);
    ASSERT_EQ(reader_->Read(range), expected);
  }

  void Drain() {
    std::latch both(3);
    std::atomic<int> left = 2;
    for (int i = 0; i < 2; ++i) {
      pool_.Submit([&] {
        both.arrive_and_wait();
        --left;
      });
    }
    both.arrive_and_wait();
    while (left != 0) std::this_thread::yield();
  }

  std::shared_ptr<Numbered> stream_ = std::make_shared<Numbered>();
  WindowCache cache_{64 * kMiB};
  ThreadPool pool_{2};
  ReaderPtr reader_ = MakeReader(stream_, cache_, pool_);
};

TEST_F(FineReading, WhatIsReadOnceIsNotKept) {
  for (uint64_t i = 0; i < 50; ++i) Check({i * 7 % 50 * 200 * kKiB, 100});
  EXPECT_EQ(stream_->decoded, 5000);
  EXPECT_EQ(cache_.bytes(), 0);
}

TEST_F(FineReading, AReaderWhoComesBackIsServedFromTheCache) {
  const std::vector<Range> places = {{5, 10}, {kMiB - 3, 70 * kKiB}, {stream_->size() - 9, 9}};
  for (int pass = 0; pass < 2; ++pass) {
    for (const Range& place : places) Check(place);
  }
  const uint64_t decoded = stream_->decoded;
  for (const Range& place : places) Check(place);
  EXPECT_EQ(stream_->decoded, decoded);
  EXPECT_GE(cache_.hits(), places.size());
}

TEST_F(FineReading, ThePageCacheAndOnePassKeepNothing) {
  Gathered out;
  for (uint64_t at = 0; at < 16 * kMiB; at += 128 * kKiB) {
    out.Reset(128 * kKiB);
    reader_->Gather({at % (4 * kMiB), 128 * kKiB}, out);
    reader_->ForOnePass().Read({at % (4 * kMiB), 128 * kKiB});
  }
  Drain();
  EXPECT_EQ(cache_.misses(), 0);
}

TEST_F(FineReading, AReaderInOrderFindsWindowsDecodedAheadAndLeavesFewBehind) {
  for (uint64_t at = 0; at < 12 * kMiB; at += 32 * kKiB) {
    Check({at, 32 * kKiB});
    Drain();
  }
  EXPECT_GT(cache_.hits(), 300);
  EXPECT_LT(stream_->decoded, 14 * kMiB);
  EXPECT_LT(cache_.bytes(), 3 * kMiB);
}

TEST_F(FineReading, DamageElsewhereInAWindowFailsNoRead) {
  for (int pass = 0; pass < 3; ++pass) {
    Check({Numbered::kBadByte + (8 * kKiB), 10});
    EXPECT_EQ(ErrorOf([&] { reader_->Read({Numbered::kBadByte, 1}); }), "bad");
  }
}

}  // namespace
}  // namespace lz4sfs::test
