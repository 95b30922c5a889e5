// Files that docs/format.md allows or forbids, and that our packer never writes.

#include <gmock/gmock.h>
#include <zstd.h>

#include "codec/lz4s/v2/segment.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

using lz4s::v2::BlobRef;
using lz4s::v2::Coding;
using testing::HasSubstr;

class OtherWriter : public testing::Test {
 protected:
  // One cell, whose one token copies the dictionary's first 100 bytes.
  void AddCopyOf(const BlobRef& dictionary) {
    const BlobRef data = writer_.AddBlob({{4, 0, 15, 85, 0x01, 0x20}, Coding::kCells});
    Add(lz4s::v2::kSegmentsSection, BytesOf(lz4s::v2::Segment{data, dictionary}));
  }

  void Add(std::string_view name, Bytes bytes) {
    writer_.AddSection(name, lz4s::v2::ContainerWriter::Need::kRequired, bytes);
  }

  ByteVector Read(const std::vector<ByteVector>& dictionaries = {}) {
    if (!std::exchange(finished_, true)) writer_.Finish(100, lz4s::v2::kLeastSegmentShift);
    WorkspaceOptions options = WithoutDisk();
    for (const ByteVector& each : dictionaries)
      options.read.dictionaries.push_back(std::make_shared<Dictionary>(each));
    Workspace workspace(options);
    return StoredFile(workspace, InMemory(out_.bytes), "").decoded()->Reader()->Head(kKiB);
  }

  MemorySink out_;
  lz4s::v2::ContainerWriter writer_{out_};
  bool finished_ = false;
};

TEST_F(OtherWriter, AZstandardBlobMayBeLargerThanWhatItDecodesTo) {
  const ByteVector dictionary = Noise(57'343);
  ByteVector frame(ZSTD_compressBound(dictionary.size()));
  frame.resize(ZSTD_compress(frame.data(), frame.size(), dictionary.data(), dictionary.size(), 1));
  ASSERT_GT(frame.size(), dictionary.size());
  AddCopyOf(writer_.AddBlob({frame, Coding::kZstd}));
  EXPECT_EQ(Read(), ByteVector(dictionary.begin(), dictionary.begin() + 100));
}

TEST_F(OtherWriter, OnlyADictionaryInUseIsNeeded) {
  const ByteVector used = Noise(100);
  const ByteVector unused = Records(100);
  AddCopyOf({.offset = 1, .coding = Coding::kExternal});
  Add(lz4s::v2::kDictionariesSection, BytesOf(std::array{Sha256::Of(unused), Sha256::Of(used)}));
  EXPECT_EQ(Read({used}), used);
  EXPECT_THAT(ErrorOf([&] { Read({unused}); }), HasSubstr(FormatDigest(Sha256::Of(used))));
}

TEST_F(OtherWriter, ARepeatedSectionIsRefused) {
  AddCopyOf({});
  AddCopyOf({});
  EXPECT_THAT(ErrorOf([&] { Read(); }), HasSubstr("stands twice"));
}

TEST_F(OtherWriter, TooManyDictionariesAreALimitAndNoDamage) {
  AddCopyOf({});
  Add(lz4s::v2::kDictionariesSection, ByteVector(4097 * sizeof(Digest)));
  EXPECT_THAT(ErrorOf([&] { Read(); }),
              testing::AllOf(HasSubstr("limit"), testing::Not(HasSubstr("damaged"))));
}

}  // namespace
}  // namespace lz4sfs::test
