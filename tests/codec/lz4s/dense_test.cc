#include <gmock/gmock.h>

#include <random>

#include "codec/base/counters.h"
#include "codec/lz4s/v2/packer.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

using lz4s::v2::Coding;
using lz4s::v2::DenseCell;
using testing::HasSubstr;

ByteVector Dense(Bytes content, PackOptions options = {}) {
  options.dense = true;
  return Packed(content, Format::kLz4s2, options);
}

TEST(Dense, EveryLevelRoundTripsAnySize) {
  std::mt19937 random(7);
  std::vector<size_t> sizes = {0, 1, 511, 513, 32'768, 40'960, 40'961, 65'537};
  for (int i = 0; i < 5; ++i) sizes.push_back(random() % 400'000);
  for (const size_t size : sizes) {
    const ByteVector content = Mixture(size, random());
    for (const Level level : {Level::kFast, Level::kDefault, Level::kBest})
      ASSERT_TRUE(Unpacked(Dense(content, {.level = level})) == content) << size;
  }
}

TEST(Dense, IsSmallerThanLz4sWhateverTheThreads) {
  const ByteVector content = Records(9 * kMiB);
  const ByteVector file = Dense(content, {.level = Level::kFast, .threads = 3});
  EXPECT_TRUE(file == Dense(content, {.level = Level::kFast}));
  EXPECT_LT(file.size(), Packed(content, Format::kLz4s2, {.level = Level::kFast}).size() * 3 / 4);
}

TEST(Dense, AnExternalDictionaryServesSmallFiles) {
  const auto dictionary = std::make_shared<Dictionary>(Noise(200'000));
  const ByteVector content(dictionary->bytes.begin() + 1000, dictionary->bytes.begin() + 4000);
  const ByteVector file = Dense(content, {.dictionary = dictionary});
  EXPECT_LT(file.size(), 400);
  EXPECT_TRUE(Unpacked(file, {.dictionaries = {dictionary}}) == content);
  EXPECT_THAT(ErrorOf([&] { Unpacked(file); }), HasSubstr("--dict"));
}

TEST(Dense, ACellThatIsReadInPiecesIsDecodedOnceAndThenLeaves) {
  const ByteVector content = Records(kMiB);
  Workspace workspace(WithoutDisk());
  const StoredFile file(workspace, InMemory(Dense(content)), "");
  const Source& reader = file.decoded()->Reader()->ForOnePass();
  const uint64_t before = counters.decoded_bytes.value();
  for (uint64_t at = 0; at < content.size(); at += 4096)
    ASSERT_TRUE(std::ranges::equal(reader.Read({at, 4096}), Bytes(content).subspan(at, 4096)));
  EXPECT_EQ(counters.decoded_bytes.value() - before, content.size());
  EXPECT_LT(workspace.windows.bytes(), content.size() / 4);
}

// The content of a file with one segment of 4 KiB, or its error.
std::string Read(const std::vector<DenseCell>& cells, Bytes stored, uint32_t dictionary_size = 0,
                 bool dense = true) {
  lz4s::v2::CodedBytes data{{}, Coding::kDense};
  Append(data.payload, lz4s::v2::DenseHeader{static_cast<uint32_t>(cells.size()), dictionary_size});
  AppendBytes(data.payload, RecordBytes(cells));
  AppendBytes(data.payload, stored);
  MemorySink out;
  lz4s::v2::V2Packer packer(out, {.dense = dense}, 12);
  packer.Prepend({data});
  packer.Finish();
  std::string text;
  const std::string error = ErrorOf([&] { text = AsText(Unpacked(out.bytes)); });
  return text.empty() ? error : text;
}

TEST(Dense, CellsMustBeWhatTheirIndexSays) {
  const std::string text(4000, 'x');
  ByteVector stored = lz4s::v2::CompressSmall(AsBytes(text), 1).payload;
  const auto frame = static_cast<uint32_t>(stored.size());
  EXPECT_THAT(Read({{4096, frame}}, stored), HasSubstr("an invalid frame"));
  EXPECT_THAT(Read({{3999, frame}, {4096, frame}}, stored), HasSubstr("an invalid frame"));
  AppendBytes(stored, AsBytes("raw"));
  const std::vector<DenseCell> sound = {{4000, frame}, {4093, frame}, {4096, frame + 3}};
  EXPECT_EQ(Read(sound, stored), text + std::string(93, '\0') + "raw");
  EXPECT_THAT(Read(sound, stored, 5), HasSubstr("a dictionary of another size"));
  EXPECT_THAT(Read(sound, stored, 0, false), HasSubstr("an invalid coding"));
  for (const std::vector<DenseCell>& cells :
       std::vector<std::vector<DenseCell>>{{},
                                           {{4000, frame}, {4095, frame + 3}},
                                           {{4000, frame}, {4096, frame + 2}},
                                           {{4000, frame}, {4000, frame}, {4096, frame + 3}},
                                           {{4000, frame + 4}, {4096, frame + 3}},
                                           {{4095, frame}, {4096, frame + 3}}}) {
    EXPECT_THAT(Read(cells, stored), HasSubstr("an invalid cell index"));
  }
}

}  // namespace
}  // namespace lz4sfs::test
