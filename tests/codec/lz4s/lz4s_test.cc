#include <gmock/gmock.h>

#include <random>

#include "codec/lz4s/encoder/trainer.h"
#include "codec/lz4s/v1/layout.h"
#include "codec/lz4s/v2/segment.h"
#include "tests/helpers/support.h"
#include "tools/jobs/checker.h"

namespace lz4sfs::test {
namespace {

using testing::HasSubstr;
using namespace std::string_view_literals;

std::string Verdict(const ByteVector& file) {
  WorkspaceOptions options = WithoutDisk();
  options.read.strict = true;
  Workspace workspace(options);
  tools::Findings findings;
  return ErrorOf([&] { tools::CheckFile(OpenFile(workspace, InMemory(file), ""), 1, findings); });
}

// A version 1 file of at most 512 decoded bytes.
ByteVector AroundTokens(std::string_view tokens) {
  return FromText(fmt::format("{}{}{}", lz4s::v1::kMarker, tokens, "\0\6\0\0\0\0\0\0\0"sv));
}

TEST(Lz4s1, ReadsThePublishedExample) {
  EXPECT_EQ(AsText(Unpacked(AroundTokens("\x60"
                                         "abcdef\x06\x06\x00\x10!"sv))),
            "abcdefabcdef!");
}

TEST(Lz4s1, EmptyContentIsSevenBytes) {
  EXPECT_EQ(AsText(Packed({}, Format::kLz4s1)), "LZ4s1\xFF\0"sv);
  EXPECT_TRUE(Unpacked(Packed({}, Format::kLz4s1)).empty());
}

TEST(Lz4s1, CopiesReadTheMarkerAndOtherTokens) {
  EXPECT_EQ(AsText(Unpacked(AroundTokens("\x04\x06\x00\x13x\x03\x00"sv))), "LZ4sx\x04\x06\x00"sv);
}

TEST(Lz4s1, CountsExtendToTheLongestToken) {
  const std::string literals(255, 'q');
  EXPECT_EQ(
      AsText(Unpacked(AroundTokens("\xF0\xF0" + literals + std::string("\x0F\xF0\xFF\x00"sv)))),
      literals + literals);
  EXPECT_EQ(AsText(Unpacked(AroundTokens(std::string("\xF0\x00"sv) + literals.substr(0, 15)))),
            literals.substr(0, 15));
}

TEST(Lz4s1, TokensThatBreakTheRulesAreRefused) {
  for (const std::string& tokens : {
           std::string("\x10x\x04\x02\x00"sv),  // Runs into its own token.
           std::string("\x10x\x01\x00\x00"sv),  // Offset 0.
           std::string("\x10x\x01\x01\x20"sv),  // Offset 8,193.
           std::string("\x10x\x01\x09\x00"sv),  // Before the file.
           "\xF1\xF0" + std::string(255, 'q') + std::string("\x01\x00"sv),  // 256 bytes.
       }) {
    EXPECT_NE(ErrorOf([&] { Unpacked(AroundTokens(tokens)); }), "no error");
  }
}

TEST(Lz4s1, ADictionaryStandsBeforeTheFile) {
  const ByteVector file = AroundTokens("\x05\x0B\x00"sv);
  EXPECT_EQ(AsText(Unpacked(
                file, {.dictionaries = {std::make_shared<Dictionary>(FromText("say hello"))}})),
            "hello");
  EXPECT_THAT(ErrorOf([&] { Unpacked(file); }), HasSubstr("--dict"));
}

TEST(Lz4s1, EveryTruncationIsRefused) {
  const ByteVector file = Packed(Records(3000), Format::kLz4s1);
  for (size_t size = 0; size < file.size(); ++size) {
    EXPECT_NE(Verdict({file.data(), file.data() + size}), "no error") << size;
  }
}

TEST(Lz4s, EveryLevelRoundTripsAnySize) {
  std::mt19937 random(7);
  std::vector<size_t> sizes = {0, 1, 15, 255, 256, 511, 512, 513, 4095, 4096, 4097, 8193};
  for (int i = 0; i < 12; ++i) sizes.push_back(random() % 150'000);
  for (const size_t size : sizes) {
    const ByteVector content = Mixture(size, random());
    for (const Format format : {Format::kLz4s1, Format::kLz4s2}) {
      for (const Level level : {Level::kFast, Level::kDefault, Level::kBest}) {
        const ByteVector file = Packed(content, format, {.level = level});
        ASSERT_TRUE(Unpacked(file) == content) << size;
        ASSERT_EQ(Verdict(file), "no error") << size;
      }
    }
  }
}

TEST(Lz4s, TextWithAShortPeriodTakesLittleRoom) {
  for (const size_t period : {1, 2, 3, 4, 7, 16, 50}) {
    for (unsigned seed = 1; seed <= 3; ++seed) {
      ByteVector content;
      while (content.size() < 200'000) AppendBytes(content, Noise(period, seed));
      for (const Level level : {Level::kFast, Level::kDefault, Level::kBest}) {
        const ByteVector file = Packed(content, Format::kLz4s2, {.level = level});
        EXPECT_LT(file.size(), content.size() / 10)
            << period << " at level " << static_cast<int>(level);
        ASSERT_TRUE(Unpacked(file) == content);
      }
    }
  }
}

TEST(Packers, ThreadsDoNotChangeTheBytes) {
  const ByteVector content = Mixture(5 * kMiB);
  for (const Format format : {Format::kLz4s1, Format::kLz4s2, Format::kLz4}) {
    EXPECT_TRUE(Packed(content, format, {.threads = 1}) == Packed(content, format, {.threads = 5}));
  }
}

TEST(Lz4s2, NoiseGrowsByAtMostFourPerMille) {
  for (const size_t size : {kMiB, (3 * kMiB) + 1})
    EXPECT_LE(Packed(Noise(size)).size(), size + (size * 4 / 1000));
}

TEST(Lz4s2, ZerosTakeNextToNoRoom) { EXPECT_LT(Packed(ByteVector(32 * kMiB)).size(), 500); }

TEST(Lz4s2, ATrainedDictionaryShrinksSmallFilesAndIsAskedForByName) {
  const auto dictionary =
      std::make_shared<Dictionary>(lz4s::TrainDictionary(Records(kMiB), 32 * kKiB, Level::kBest));
  const ByteVector content = Records(2000, 5);
  const ByteVector file = Packed(content, Format::kLz4s2, {.dictionary = dictionary});
  EXPECT_LT(file.size(), Packed(content).size());
  const auto other = std::make_shared<Dictionary>(Noise(100));
  EXPECT_EQ(Unpacked(file, {.dictionaries = {other, dictionary}}), content);
  EXPECT_THAT(ErrorOf([&] { Unpacked(file, {.dictionaries = {other}}); }),
              HasSubstr(FormatDigest(dictionary->digest)));
}

TEST(Lz4s2, ASmallReadTouchesAFewPages) {
  const TempFolder folder;
  Workspace workspace(WithoutDisk());
  const StoredFile file = OpenFile(workspace, folder.Write("a", Packed(Records(2 * kMiB))));
  file.decoded()->Reader()->Head(1);
  const uint64_t before = counters.stored_bytes.value();
  file.decoded()->Reader()->Read({kMiB, 4 * kKiB});
  EXPECT_LE(counters.stored_bytes.value() - before, 4 * lz4s::v2::kPageSize);
}

// Through the tree too, if it is an image.
void ReadAll(const ByteVector& stored, std::string& seen) {
  Workspace workspace(WithoutDisk());
  const StoredFile file = OpenFile(workspace, InMemory(stored), "");
  seen += AsText(file.decoded()->Reader()->Head(kGiB));
  if (!file.is_image()) return;
  OpenMembers(file)->tables().Walk(
      image::kRoot,
      [&](const std::string& path, image::InodeNumber /*number*/, const image::Inode& inode) {
        seen += path + std::string(AsText(BytesOf(inode)));
      });
}

TEST(Lz4s2, EveryFlipAndTruncationIsFoundAndNoReadIsWrong) {
  std::map<std::string, std::string> files;
  for (unsigned i = 0; i < 12; ++i)
    files[fmt::format("d{}/f{}", i % 3, i)] = AsText(Records(500, i));
  ByteVector content = Records(20'000);
  AppendBytes(content, ByteVector(9000));
  for (const ByteVector& file : {Packed(content), PackedImage(files)}) {
    std::string expected;
    ReadAll(file, expected);
    ASSERT_EQ(Verdict(file), "no error");
    for (size_t at = 0; at < file.size(); ++at) {
      ByteVector flipped = file;
      flipped[at] ^= 1U << (at % 8);
      for (const ByteVector& damaged : {flipped, ByteVector(file.data(), file.data() + at)}) {
        ASSERT_NE(Verdict(damaged), "no error") << at;
        std::string seen;
        ErrorOf([&] { ReadAll(damaged, seen); });
        ASSERT_TRUE(expected.starts_with(seen)) << at;
      }
    }
  }
}

TEST(Lz4s2, DamageToTheHashTreeFailsVerifyButNoRead) {
  const ByteVector content = Noise(100'000);
  ByteVector file = Packed(content);
  file[lz4s::v2::DecodeTrailer(lz4s::v2::ReadTrailerBytes(MemorySource(file))).body_size] ^= 1;
  EXPECT_THAT(Verdict(file), HasSubstr("digest"));
  EXPECT_EQ(Unpacked(file), content);
}

TEST(Lz4s2, SwappedPagesAreFound) {
  ByteVector file = Packed(Noise(100'000));
  uint8_t* pages = &file[lz4s::v2::kMarker.size()];
  std::swap_ranges(pages, pages + lz4s::v2::kPageSize, pages + lz4s::v2::kPageSize);
  EXPECT_THAT(ErrorOf([&] { Unpacked(file); }), HasSubstr("wrong checksum"));
}

TEST(Lz4s2, ADigestFindsAForgeryWithSoundChecksums) {
  const ByteVector content = Noise(100'000);
  const ByteVector file = Packed(content);
  const ReadOptions trusting{.digest = Sha256::Of(lz4s::v2::ReadTrailerBytes(MemorySource(file)))};
  ByteVector forged = file;
  constexpr size_t kPage = lz4s::v2::kMarker.size();
  forged[kPage] ^= 1;
  Store(&forged[kPage + lz4s::v2::kPagePayload],
        Checksum({&forged[kPage], lz4s::v2::kPagePayload}, Checksum(content) + kPage));
  EXPECT_NE(Unpacked(forged), content);
  EXPECT_EQ(Unpacked(file, trusting), content);
  EXPECT_THAT(ErrorOf([&] { Unpacked(forged, trusting); }), HasSubstr("do not match the digest"));
  EXPECT_THAT(ErrorOf([&] { Unpacked(Packed(Noise(5)), trusting); }),
              HasSubstr("not the one given"));
}

TEST(Lz4s2, AnUnknownSectionIsSkippedUnlessItIsRequired) {
  const Sections future = {{"future", Noise(2000)}};
  EXPECT_EQ(AsText(Unpacked(WithSections(future, AsBytes("text")))), "text");
  EXPECT_THAT(ErrorOf([&] { Unpacked(WithSections(future, AsBytes("text"), true)); }),
              HasSubstr("'future', and needs a newer lz4sfs"));
}

TEST(Lz4s2, ContentPastTheLimitIsRefused) {
  MemorySink out;
  lz4s::v2::ContainerWriter(out).Finish((uint64_t{1} << 60) + 1);
  EXPECT_THAT(ErrorOf([&] { Unpacked(out.bytes); }), HasSubstr("limit"));
}

}  // namespace
}  // namespace lz4sfs::test
