#include <gmock/gmock.h>
#define ZLIB_CONST
#include <zlib.h>

#include <random>

#include "codec/gzip/framing.h"
#include "codec/stream/scan.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

// Blocks of every kind and of any size, with flushes between some.
ByteVector Deflated(Bytes content, std::mt19937& random) {
  z_stream stream{};
  deflateInit2(&stream, 6, Z_DEFLATED, MAX_WBITS + 16, static_cast<int>(1 + (random() % 9)),
               Z_DEFAULT_STRATEGY);
  ByteVector stored((2 * content.size()) + kMiB);
  stream.next_out = stored.data();
  stream.avail_out = stored.size();
  while (!content.empty()) {
    deflateParams(&stream, static_cast<int>(random() % 4),
                  random() % 4 == 0 ? Z_FIXED : Z_DEFAULT_STRATEGY);
    stream.next_in = content.data();
    stream.avail_in = std::min(content.size(), 1 + (random() % (size_t{1} << (random() % 19))));
    content = content.subspan(stream.avail_in);
    deflate(&stream, std::array{Z_NO_FLUSH, Z_BLOCK, Z_PARTIAL_FLUSH, Z_SYNC_FLUSH}[random() % 4]);
  }
  deflate(&stream, Z_FINISH);
  stored.resize(stream.total_out);
  deflateEnd(&stream);
  return stored;
}

TEST(Gzip, ResumesAtEveryPointThatItMarks) {
  std::mt19937 random(5);
  size_t points = 0;
  for (int round = 0; round < 12; ++round) {
    const ByteVector content = round % 2 == 0 ? Mixture(kMiB) : Records(kMiB, round);
    const SourcePtr stored = InMemory(Deflated(content, random));
    const FramingPtr framing = gzip::Open(stored, {});
    const auto decoder = framing->Start();
    ByteVector piece(300'000);
    size_t at = 0;
    while (const size_t count = decoder->Read(
               MutableBytes(piece).first(1 + (random() % (size_t{1} << (random() % 19)))))) {
      ASSERT_TRUE(AsText(piece).substr(0, count) == AsText(content).substr(at, count)) << at;
      at += count;
      const std::optional<RestartPoint> point = random() % 4 != 0 ? decoder->Mark() : std::nullopt;
      if (!point) continue;
      ++points;
      ByteVector next(std::min<size_t>(40'000, content.size() - at));
      framing
          ->Resume(
              {{}, {point->stored_offset, stored->size() - point->stored_offset}, point->context},
              point->state)
          ->ReadFully(next);
      ASSERT_TRUE(AsText(next) == AsText(content).substr(at, next.size())) << at;
    }
    EXPECT_EQ(at, content.size());
  }
  EXPECT_GT(points, 50);
}

TEST(Gzip, ACutIsFoundAlsoWhileItLooksForAPoint) {
  std::mt19937 random(6);
  const ByteVector stored = Deflated(Records(200'000, 1), random);
  for (size_t size = 1; size < stored.size(); size += size + 40 < stored.size() ? 397 : 1) {
    const FramingPtr framing = gzip::Open(InMemory({stored.data(), stored.data() + size}), {});
    EXPECT_THAT(ErrorOf([&] {
                  ByteVector piece(5000);
                  for (const auto decoder = framing->Start(); decoder->Read(piece) != 0;)
                    decoder->Mark();
                }),
                testing::HasSubstr("truncated"))
        << size;
  }
}

TEST(Gzip, ItsIndexStaysWithinThreePercentAndItsSpansAreShort) {
  const TempFolder folder;
  for (const auto& [content, fewest] :
       {std::pair(Records(12 * kMiB), 16U), {Noise(4 * kMiB), 3U}}) {
    folder.Write("in", content);
    folder.Run("gzip -1 <in >out");
    const SourcePtr stored = InMemory(folder.Read("out"));
    NullSink nowhere;
    const SpanTable table = ScanSpans(*gzip::Open(stored, {}), stored->size(), nowhere);
    const uint64_t index_size = table.states->size() + (table.spans.size() * sizeof(Span));
    EXPECT_LE(index_size, content.size() * 3 / 100);
    EXPECT_GE(table.spans.size(), fewest);
  }
}

class OwnIndex : public testing::TestWithParam<std::string> {
 protected:
  OwnIndex() {
    // A newer bgzip ends its blocks at line ends, and blocks of uneven sizes are all decoded.
    std::ranges::replace(content_, '\n', ' ');
    folder_.Write("in", content_);
    folder_.Run(GetParam() + " in && mv in.* out");
  }

  ByteVector content_ = Records(9 * kMiB, 2);
  TempFolder folder_;
  Workspace workspace_{WithoutDisk()};
};

TEST_P(OwnIndex, ReachesTheEndWithoutAScan) {
  const uint64_t before = counters.decoded_bytes.value();
  const StoredFile file(workspace_, InMemory(folder_.Read("out")), "a.gz");
  const StreamReader& reader = *file.decoded()->Reader();
  EXPECT_TRUE(AsText(content_).ends_with(AsText(reader.Read({content_.size() - 99, 99}))));
  EXPECT_LT(counters.decoded_bytes.value() - before, kMiB);
  EXPECT_TRUE(reader.Head(kGiB) == content_);
}

TEST_P(OwnIndex, DamageNearItsEndNeverPassesForTheWhole) {
  const ByteVector sound = folder_.Read("out");
  for (size_t back = 1; back < 40; back += 2) {
    ByteVector stored = sound;
    stored[stored.size() - back] ^= 2;
    ByteVector read;
    const std::string error = ErrorOf([&] {
      read = StoredFile(workspace_, InMemory(stored), "a.gz").decoded()->Reader()->Head(kGiB);
    });
    EXPECT_TRUE(error != "no error" || read == content_) << back;
  }
}

INSTANTIATE_TEST_SUITE_P(Gzip, OwnIndex, testing::Values("bgzip", "dictzip"));

}  // namespace
}  // namespace lz4sfs::test
