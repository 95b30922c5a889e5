#include <gmock/gmock.h>

#include <random>

#include "codec/base/counters.h"
#include "codec/lz4s/sharing/file_packer.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

using lz4s::v2::Extent;
using testing::HasSubstr;

ByteVector Concatenated(std::initializer_list<ByteVector> parts) {
  ByteVector all;
  for (const ByteVector& part : parts) AppendBytes(all, part);
  return all;
}

std::vector<std::string> Chunks(Bytes bytes, size_t write_size) {
  std::vector<std::string> chunks;
  lz4s::Chunker chunker([&](Bytes chunk) { chunks.emplace_back(AsText(chunk)); });
  for (size_t at = 0; at < bytes.size(); at += write_size)
    chunker.Write(bytes.subspan(at, std::min(write_size, bytes.size() - at)));
  chunker.Flush();
  return chunks;
}

struct Opened {
  explicit Opened(const ByteVector& stored) : file(workspace, InMemory(stored), "") {}

  bool shares() const { return file.container()->Has("shared-chunks"); }
  const StreamReader& content() const { return *file.decoded()->Reader(); }

  Workspace workspace{WithoutDisk()};
  StoredFile file;
};

TEST(Chunker, CutsDependOnTheBytesAlone) {
  const ByteVector content = Mixture(kMiB);
  const std::vector<std::string> chunks = Chunks(content, kMiB);
  for (const size_t write_size : {1, 63, 2047, 2048, 40'000})
    EXPECT_TRUE(Chunks(content, write_size) == chunks);
  std::string joined;
  for (const std::string& chunk : chunks) {
    EXPECT_TRUE(chunk.size() >= lz4s::Chunker::kSmallest || &chunk == &chunks.back());
    EXPECT_LE(chunk.size(), lz4s::Chunker::kLargest);
    joined += chunk;
  }
  EXPECT_TRUE(joined == AsText(content));
}

TEST(ChunkIndex, AFullOneForgetsAndIsNeverWrong) {
  lz4s::ChunkIndex index(1024);
  const auto digest = [](uint64_t number) { return Sha256::Of(BytesOf(number)); };
  for (uint64_t n = 0; n < 500; ++n) EXPECT_EQ(index.FindOrAdd(digest(n), n), std::nullopt);
  for (uint64_t n = 0; n < 500; ++n) EXPECT_EQ(index.FindOrAdd(digest(n), 9999), n);
  for (uint64_t n = 500; n < 20'000; ++n) ASSERT_EQ(index.FindOrAdd(digest(n), n), std::nullopt);
  int known = 0;
  for (uint64_t n = 20'000; n-- > 0;) {
    const std::optional<uint64_t> found = index.FindOrAdd(digest(n), n);
    ASSERT_EQ(found.value_or(n), n);
    known += found ? 1 : 0;
  }
  EXPECT_GT(known, 300);
  EXPECT_LE(known, 1024);
}

TEST(SharedChunks, ShiftedCopiesAreStoredOnceAndReadAnywhere) {
  const ByteVector part = Noise(700'001);
  const ByteVector content =
      Concatenated({part, Records(777), part, ByteVector(100'000), Noise(5, 2), part});
  for (const PackOptions& options : {PackOptions{}, {.level = Level::kBest}, {.dense = true}}) {
    const ByteVector stored = Packed(content, Format::kLz4s2, options);
    EXPECT_LT(stored.size(), part.size() * 9 / 8);
    const Opened opened(stored);
    EXPECT_TRUE(opened.shares());
    EXPECT_TRUE(opened.content().Head(kGiB) == content);
    std::mt19937 random(3);
    for (int i = 0; i < 200; ++i) {
      const Range range = Range{random() % content.size(), random() % 70'000}.Below(content.size());
      ASSERT_TRUE(std::ranges::equal(opened.content().Read(range),
                                     Bytes(content).subspan(range.offset, range.size)));
    }
  }
  EXPECT_FALSE(Opened(Packed(content, Format::kLz4s2, {.level = Level::kFast})).shares());
}

TEST(SharedChunks, OnlyThoseThatAreReadOftenAreCached) {
  const ByteVector often = Records(50'000);
  ByteVector content = Records(4 * kMiB, 2);
  for (unsigned i = 0; i < 40; ++i) AppendBytes(content, Concatenated({often, Noise(100, i)}));
  const Opened opened(Packed(content));
  const auto read = [&](uint64_t begin, uint64_t end) {
    for (uint64_t at = begin; at + 8192 <= end; at += 8192)
      ASSERT_TRUE(std::ranges::equal(opened.content().ForOnePass().Read({at, 8192}),
                                     Bytes(content).subspan(at, 8192)));
  };
  read(0, 4 * kMiB);
  read(0, 4 * kMiB);
  EXPECT_LT(opened.workspace.windows.bytes(), 256 * kKiB);
  const uint64_t before = counters.decoded_bytes.value();
  read(4 * kMiB, content.size());
  EXPECT_LT(counters.decoded_bytes.value() - before, 40 * often.size() / 2);
}

TEST(SharedChunks, AFileThatGainsLittleStaysPlain) {
  const ByteVector part = Noise(60'000, 2);
  const ByteVector periodic(3 * kMiB, 'a');
  ByteVector short_period = Noise(3 * kMiB, 3);
  for (int i = 0; i < 75; ++i) AppendBytes(short_period, Noise(4000, 4));
  for (const ByteVector& content : {Concatenated({part, part, Noise(6 * kMiB)}), short_period,
                                    Concatenated({Noise(3 * kMiB), periodic}),
                                    Concatenated({Noise(kMiB), ByteVector(3 * kMiB)})}) {
    const Opened opened(Packed(content));
    EXPECT_FALSE(opened.shares());
    EXPECT_TRUE(opened.content().Head(kGiB) == content);
  }
}

TEST(SharedChunks, NearRepeatsCountIfNoDictionaryHoldsThemAll) {
  ByteVector content;
  for (unsigned i = 0; i < 100; ++i) AppendBytes(content, Noise(30'000, i / 2));
  EXPECT_LT(Packed(content).size(), content.size() * 3 / 4);
}

TEST(SharedChunks, RepeatsPastTheLookAheadAreFoundToo) {
  const ByteVector part = Noise(2 * kMiB);
  MemorySink out;
  lz4s::FilePacker packer(out, {}, kMiB);
  packer.Write(part);
  packer.WriteZeros(uint64_t{1} << 32);
  packer.Write(part);
  packer.Finish();
  EXPECT_LT(out.bytes.size(), part.size() * 9 / 8);
  const Opened opened(out.bytes);
  EXPECT_TRUE(opened.content().Read({opened.content().size() - part.size(), part.size()}) == part);
  EXPECT_GT(opened.content().stream().ZerosAt(kGiB), 0);
}

std::string ReadThrough(const std::vector<Extent>& extents, uint64_t kept = 6) {
  ByteVector section;
  Append(section, kept);
  AppendBytes(section, RecordBytes(extents));
  MemorySink out;
  lz4s::v2::V2Packer packer(out, {});
  packer.Write(AsBytes("abcdef"));
  packer.EndContent().AddSection("shared-chunks", lz4s::v2::ContainerWriter::Need::kRequired,
                                 section);
  packer.FinishAs(10);
  std::string text;
  const std::string error = ErrorOf([&] { text = AsText(Opened(out.bytes).content().Head(99)); });
  return text.empty() ? error : text;
}

TEST(SharedChunks, ExtentsMayLeaveHolesButMustFit) {
  EXPECT_EQ(ReadThrough({{1, 3, 3}, {5, 0, 4}}), std::string("\0def\0abcd\0", 10));
  EXPECT_THAT(ReadThrough({{0, 3, 4}}), HasSubstr("outside the segments"));
  EXPECT_THAT(ReadThrough({{0, 0, 4}, {3, 0, 4}}), HasSubstr("extent 0 is invalid"));
  EXPECT_THAT(ReadThrough({{8, 0, 3}}), HasSubstr("extent 0 is invalid"));
  EXPECT_THAT(ReadThrough({{0, 0, 0}}), HasSubstr("extent 0 is invalid"));
  EXPECT_THAT(ReadThrough({{0, 0, 6}}, UINT64_MAX), HasSubstr("does not fit"));
}

}  // namespace
}  // namespace lz4sfs::test
