#include <gtest/gtest.h>

#include <random>

#include "codec/lz4s/token.h"
#include "tests/helpers/kernel_comparison.h"
#include "tests/helpers/samples.h"

namespace lz4sfs::test {
namespace {

TEST(Kernels, AgreeWithTheFormatOnRandomTokens) {
  std::mt19937 random(11);
  const ByteVector literals = Noise(255);
  for (int round = 0; round < 400; ++round) {
    const bool with_dictionary = round % 2 == 0;
    ByteVector tokens(300 * 260);
    uint8_t* end = tokens.data();
    size_t expected = 0;
    for (auto count = random() % 300; count != 0; --count) {
      lz4s::Token token{literals.data(), random() % (size_t{2} << (random() % 8))};
      token.copy_count =
          std::min(random() % (size_t{2} << (random() % 8)), 255 - token.literal_count);
      token.offset =
          token.copy_count + (random() % ((with_dictionary ? 65536 : 8193) - token.copy_count));
      if (token.decoded_size() != 0) end = lz4s::WriteToken(token, end);
      expected += token.decoded_size();
    }
    tokens.resize(end - tokens.data());
    size_t decoded = 0;
    ASSERT_EQ(CompareKernels(tokens, with_dictionary, decoded), "");
    ASSERT_EQ(decoded, expected);
    for (int flips = 0; flips < 3 && !tokens.empty(); ++flips)
      tokens[random() % tokens.size()] = random();
    ASSERT_EQ(CompareKernels(tokens, with_dictionary, decoded), "");
  }
}

}  // namespace
}  // namespace lz4sfs::test
