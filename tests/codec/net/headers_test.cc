#include "codec/net/headers.h"

#include <gmock/gmock.h>

#include "codec/net/url.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

TEST(HeaderFile, IsReadAsEditorsAndShellsSaveIt) {
  const TempFolder folder;
  folder.Write("plain", AsBytes("# A note.\r\n\"A-b: c d\" \r\n'E: f'\rG:\"h\""));
  for (const char* charset : {"UTF-8", "UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32"}) {
    folder.Run(fmt::format("iconv -t {} plain >saved", charset));
    EXPECT_THAT(ReadHeaderFile(folder / "saved"),
                testing::ElementsAre("A-b: c d", "E: f", "G:\"h\""))
        << charset;
  }
  for (const char* wrong : {"\"A: b", "A b: c", "“A: b”", ": b", "token"}) {
    EXPECT_THAT(ErrorOf([&] { ReadHeaderFile(folder.Write("wrong", AsBytes(wrong))); }),
                testing::HasSubstr("line 1"))
        << wrong;
  }
}

TEST(Headers, AContentRangeMustLieWithinItsTotal) {
  EXPECT_EQ(ParseContentRange("bytes 5-9/10").range, (Range{5, 5}));
  EXPECT_EQ(ParseContentRange("bytes 5-9/*").total, std::nullopt);
  EXPECT_EQ(ParseContentRange("bytes */7").total, 7);
  for (const char* wrong :
       {"", "bytes", "bytes 5-10/10", "bytes 6-5/10", "items 0-1/5", "bytes 1-2-3/9"}) {
    EXPECT_EQ(ParseContentRange(wrong).range, std::nullopt) << wrong;
  }
}

TEST(Headers, TheBearerChallengeIsFoundAmongOthers) {
  EXPECT_EQ(
      FindBearerChallenge(
          R"(Negotiate YQ==, Basic realm="bearer", bearer Realm = "a\"," ,scope=x:y, Digest nonce=1)"),
      (ChallengeParameters{{"realm", "a\","}, {"scope", "x:y"}}));
  EXPECT_EQ(FindBearerChallenge("Basic realm=Bearer"), std::nullopt);
}

TEST(Url, OnlyAWholeSignatureIsLeftOut) {
  EXPECT_EQ(WithoutSignature("http://h/a?sv=1&st=2&id=3&sig=4"), "http://h/a?id=3");
  for (const char* kept : {"http://h/a?st=1&sr=2", "http://h/a?policy=1", "http://h/a?signature=1",
                           "http://h/a?x-amz-version=1"}) {
    EXPECT_EQ(WithoutSignature(kept), kept);
  }
  EXPECT_EQ(OriginOf("HTTPS://h:443/"), OriginOf("https://h"));
  EXPECT_NE(OriginOf("http://h:443/"), OriginOf("http://h"));
}

}  // namespace
}  // namespace lz4sfs::test
