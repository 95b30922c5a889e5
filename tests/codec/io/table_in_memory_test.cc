#include "codec/io/table_in_memory.h"

#include <gtest/gtest.h>

#include <random>

#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

TEST(TableInMemory, GivesAnyRangeBack) {
  std::mt19937 random(1);
  ByteVector numbers;
  while (numbers.size() < 300'000) Append(numbers, Range{random() % 70'000, 7});
  numbers.insert(numbers.end(), 7, 9);  // Part of a row, in columns that are 0 in all others.
  for (const ByteVector& table : {numbers, Noise(300'001), ByteVector(300'000, 5), ByteVector()}) {
    const SourcePtr kept = TableInMemory(MemorySource(table));
    EXPECT_TRUE(kept->Head(kGiB) == table);
    for (int i = 0; i < 1000; ++i) {
      const Range range = Range{random() % 300'000, random() % 200}.Below(table.size());
      ASSERT_EQ(AsText(kept->Read(range)), AsText(table).substr(range.offset, range.size));
    }
  }
}

}  // namespace
}  // namespace lz4sfs::test
