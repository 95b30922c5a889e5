#include <fcntl.h>
#include <gmock/gmock.h>

#include "codec/base/text.h"
#include "codec/io/spool.h"
#include "codec/net/url.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

using testing::HasSubstr;

TEST(SourceContract, EverySourceGivesItsBytesAndNothingPastThem) {
  const ByteVector content = Noise(5 * kMiB);
  const TempFolder folder;
  Workspace workspace(WithoutDisk());
  const auto spool = std::make_shared<Spool>();
  Copy(MemorySource(content), {0, content.size()}, *spool);
  const StoredFile image(
      workspace, InMemory(PackedImage({{"a", "x"}, {"b", std::string(AsText(content))}})), "");
  for (const SourcePtr& source : std::vector<SourcePtr>{
           InMemory(content), spool, workspace.OpenSource(folder.Write("a", content)),
           StoredFile(workspace, InMemory(Packed(content)), "").decoded()->Reader(),
           OpenMembers(image)->OpenMember("b")}) {
    ASSERT_EQ(source->size(), content.size());
    for (const Range range :
         {Range{0, 0}, Range{0, 1}, Range{(4 * kMiB) - 5, 70'000}, Range{content.size() - 1, 1}}) {
      EXPECT_EQ(AsText(source->Read(range)), AsText(content).substr(range.offset, range.size));
    }
    EXPECT_THAT(ErrorOf([&] { source->Read({content.size() - 1, 2}); }), HasSubstr("truncated"));
    EXPECT_THAT(ErrorOf([&] { source->Read({UINT64_MAX, 2}); }), HasSubstr("truncated"));
  }
}

TEST(FileSource, AChangedFileIsStale) {
  const TempFolder folder;
  const FileSource source(OpenPath(folder.Write("a", Noise(100)), O_RDONLY));
  folder.Write("a", Noise(50));
  EXPECT_THAT(ErrorOf([&] { source.Head(10); }), HasSubstr("changed"));
}

TEST(Text, NamesStayText) {
  EXPECT_EQ(Printable("é\n\x1b[31m\xff"), R"(é\x0a\x1b[31m\xff)");
  EXPECT_EQ(JsonString("a\"\xff"), R"("a\"\\xff")");
}

TEST(Text, SizesTakeSuffixes) {
  EXPECT_EQ(ParseSize("3K"), 3072);
  EXPECT_EQ(ParseSize("2G"), 2 * kGiB);
  for (const char* wrong : {"", "-1", "K", "1X", "99999999999T"})
    EXPECT_NE(ErrorOf([&] { ParseSize(wrong); }), "no error");
}

TEST(Url, SecretsAreLeftOut) {
  const char* url = "https://me:p@ss@Host:8/a%20b.gz?id=1&X-Amz-Signature=s#f";
  EXPECT_EQ(ShownLocation(url), "https://Host:8/a%20b.gz");
  EXPECT_EQ(FileNameOf(url), "a b.gz");
  EXPECT_EQ(OriginOf(url), "https://host:8");
  EXPECT_EQ(WithoutSignature(url), "https://me@Host:8/a%20b.gz?id=1");
}

TEST(Formats, SuffixesGiveTheShownNames) {
  EXPECT_EQ(DecodedFileName("a.JSON.GZ"), "a.JSON");
  EXPECT_EQ(DecodedFileName("src.txz"), "src.tar");
  EXPECT_EQ(DecodeName("src.tar.zst").value_or(DecodedName{}).folder, "src");
  for (const char* kept : {".gz", "..gz", "a.txt", "gz"}) EXPECT_EQ(DecodedFileName(kept), kept);
}

}  // namespace
}  // namespace lz4sfs::test
