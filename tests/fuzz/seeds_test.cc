#include <gtest/gtest.h>

#include "tests/fuzz/targets.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

// A seed that is refused would leave its fuzzer outside the parser.
TEST(FuzzSeeds, PassTheirTargets) {
  for (const FuzzTarget& target : FuzzTargets()) {
    for (const ByteVector& seed : target.seeds())
      EXPECT_EQ(ErrorOf([&] { target.run(seed); }), "no error") << target.name;
  }
}

}  // namespace
}  // namespace lz4sfs::test
