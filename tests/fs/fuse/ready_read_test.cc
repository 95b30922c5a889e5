#include "fs/fuse/ready_read.h"

#include <gtest/gtest.h>

namespace lz4sfs {
namespace {

Gathered FileOf(std::string_view text) {
  Gathered bytes;
  bytes.Reset(text.size());
  std::ranges::copy(text, bytes.Add(text.size()).begin());
  return bytes;
}

TEST(ReadyRead, OnlyALoneLoaderHasFilesPrepared) {
  ReadyRead ready;
  Gathered bytes;
  for (NodeId file = 2; file < 50; ++file) EXPECT_FALSE(ready.Expect(file)) << "lookups alone";
  for (NodeId file = 50; file < 100; file += 2) {
    EXPECT_FALSE(ready.Expect(file) || ready.Expect(file + 1)) << "two loaders";
    EXPECT_FALSE(ready.Take(file, 4096, bytes) || ready.Take(file + 1, 4096, bytes));
  }
  for (NodeId file = 100; file < 110; ++file) {
    ready.Expect(file);
    ready.Take(file, 4096, bytes);
  }
  EXPECT_TRUE(ready.Expect(110));
}

TEST(ReadyRead, BytesGoOnlyToAReadOfAllOfTheirFile) {
  ReadyRead ready;
  Gathered got;
  const auto put = [&](NodeId file, std::string_view text) {
    Gathered bytes = FileOf(text);
    ready.Put(file, bytes);
  };
  ready.Expect(2);
  put(2, "second");
  EXPECT_FALSE(ready.Take(3, 4096, got));
  ready.Expect(3);
  put(2, "too late");
  EXPECT_FALSE(ready.Take(3, 4096, got));
  ready.Expect(4);
  put(4, "fourth");
  EXPECT_FALSE(ready.Take(4, 5, got));
  ready.Expect(5);
  put(5, "fifth");
  ASSERT_TRUE(ready.Take(5, 5, got));
  EXPECT_EQ(AsText(got.pieces().at(0)), "fifth");
  EXPECT_FALSE(ready.Take(5, 5, got));
}

}  // namespace
}  // namespace lz4sfs
