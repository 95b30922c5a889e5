#include <gmock/gmock.h>

#include "codec/base/limits.h"
#include "codec/json/map_builder.h"
#include "codec/json/query.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

using testing::HasSubstr;

ByteVector MapOf(std::string_view text, double share = 0.01, size_t piece = kMiB) {
  json::MapBuilder builder({.share = share});
  for (size_t at = 0; at < text.size(); at += piece) builder.Write(AsBytes(text.substr(at, piece)));
  MemorySink out;
  lz4s::v2::ContainerWriter writer(out);
  builder.Finish(writer);
  writer.Finish();
  return out.bytes;
}

struct Answer {
  std::string text;
  uint64_t bytes_read;
};

Answer Ask(std::string_view text, const json::Query& query) {
  const TempFolder folder;
  Workspace workspace(WithoutDisk());
  const SourcePtr source = workspace.OpenSource(folder.Write("a", AsBytes(text)));
  const json::Map map(lz4s::v2::Container(InMemory(MapOf(text)), workspace.windows));
  MemorySink out;
  const uint64_t before = counters.stored_bytes.value();
  json::WriteValue({*source, map, false}, query, out);
  return {std::string(AsText(out.bytes)), counters.stored_bytes.value() - before};
}

TEST(JsonScanner, PiecesOfAnySizeGiveTheSameMap) {
  std::string text = "\xEF\xBB\xBF{";
  for (int i = 0; i < 200; ++i)
    text +=
        fmt::format(R"("k\u00e9€😀{}" : [-1.5e+3,NaN,-Infinity,"a\"b",null] ,)", i * 7919 % 200);
  text += "\"\":0}";
  for (const size_t piece : {1, 2, 3, 5, 64}) EXPECT_EQ(MapOf(text, 1, piece), MapOf(text, 1));
}

TEST(JsonScanner, ErrorsNameTheByteAndTheCause) {
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {"[1,]", "byte 3: expected a value"},
           {"{\"a\" 1}", "byte 5: expected ':'"},
           {"[1 2]", "byte 3: expected ',' or ']'"},
           {"01", "byte 1: expected the end"},
           {"[1.]", "byte 3: expected a digit"},
           {"\"a\nb\"", "byte 2"},
           {"\"\\x\"", "byte 2: expected an escape"},
           {"[tru]", "byte 4"},
           {"{\"a\":[1", "byte 7: the text ends"},
           {" ", "no value"},
           {"[\"caf\xE9\"]", "byte 5: it is not UTF-8"},
           {std::string("\xFF\xFE[\0]\0", 6), "UTF-16"},
           {std::string("\0[\0]", 4), "UTF-16"},
           {std::string("1\0\0\0", 4), "UTF-32"}}) {
    for (const size_t piece : {1, 100})
      EXPECT_THAT(ErrorOf([&, t = text] { MapOf(t, 0.01, piece); }), HasSubstr(message));
  }
}

TEST(JsonScanner, NestingAndKeysWorkUpToTheirLimits) {
  for (const size_t over : {0, 1}) {
    const size_t depth = limits::kJsonDepth + over;
    const auto outcome = HasSubstr(over == 0 ? "no error" : "limit");
    EXPECT_THAT(ErrorOf([&] { MapOf(std::string(depth, '[') + std::string(depth, ']')); }),
                outcome);
    EXPECT_THAT(
        ErrorOf([&] { MapOf("{\"" + std::string(limits::kJsonKeySize + over, 'k') + "\":1}"); }),
        outcome);
  }
}

TEST(JsonMap, StaysWithinItsShareOfADeepDocument) {
  std::string text = "[0";
  for (int i = 0; i < 100; ++i)
    text +=
        "," + std::string(500, '[') + '"' + std::string(17'000, 'x') + '"' + std::string(500, ']');
  size_t size = 0;
  for (const auto& [name, bytes] : SectionsOf(MapOf(text + "]"))) size += bytes.size();
  EXPECT_LE(size, text.size() / 100);
}

TEST(JsonQuery, OneOfManyKeysIsFoundWithoutAScan) {
  constexpr int kCount = 30'000;
  for (const int step : {1, 7919}) {
    std::string text = "{";
    for (int i = 0; i < kCount; ++i)
      text += fmt::format(R"("k{0}":"{0:-<150}",)", i * step % kCount);
    text.back() = '}';
    const Answer answer = Ask(text, {.pointer = "/k7919"});
    EXPECT_THAT(answer.text, testing::StartsWith("\"7919-"));
    EXPECT_LT(answer.bytes_read, text.size() / 10);
  }
}

TEST(JsonQuery, WhatIsExcludedIsNotRead) {
  const std::string bulk = '"' + std::string(4 * kMiB, 'x') + '"';
  const Answer answer =
      Ask(R"({"bulk":)" + bulk + R"(, "a":[1,)" + bulk + "]}", {.excludes = {"/bulk", "/a/1"}});
  EXPECT_EQ(answer.text, R"({ "a":[1]})");
  EXPECT_LT(answer.bytes_read, 64 * kKiB);
}

}  // namespace
}  // namespace lz4sfs::test
