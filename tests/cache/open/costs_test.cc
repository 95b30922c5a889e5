// How the work grows with the input, counted and not timed.

#include <gmock/gmock.h>

#include "codec/json/map_builder.h"
#include "codec/json/query.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

class CountedSource final : public Source {
 public:
  explicit CountedSource(ByteVector bytes) : bytes_(std::move(bytes)) {}

  uint64_t size() const override { return bytes_.size(); }
  uint64_t count() const { return count_; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    count_ += out.size();
    bytes_.ReadAt(offset, out);
  }

  MemorySource bytes_;
  mutable std::atomic<uint64_t> count_ = 0;
};

TEST(Costs, ADeepPointerDoesNotScanAgainAtEachStep) {
  std::string text;
  std::string pointer;
  for (int i = 0; i < 1000; ++i) {
    text += R"({"text":")" + std::string(1000, 'x') + R"(","next":)";
    pointer += "/next";
  }
  (text += "7").append(1000, '}');
  json::MapBuilder builder({.most_size = 64});
  builder.Write(AsBytes(text));
  MemorySink stored;
  lz4s::v2::ContainerWriter writer(stored);
  builder.Finish(writer);
  writer.Finish();
  WindowCache memo(kMiB);
  const json::Map map(lz4s::v2::Container(InMemory(stored.bytes), memo));
  const CountedSource source(FromText(text));
  MemorySink out;
  json::WriteValue(json::Document(source, map, false), {pointer}, out);
  EXPECT_EQ(AsText(out.bytes), "7");
  EXPECT_LT(source.count(), 20 * text.size());
}

TEST(Costs, AnXzOfManyStreamsIsReadAFewTimesAtMost) {
  const ByteVector stream = Packed(AsBytes("a line\n"), Format::kXz);
  ByteVector joined;
  for (int i = 0; i < 20'000; ++i) AppendBytes(joined, stream);
  const auto source = std::make_shared<CountedSource>(joined);
  Workspace workspace(WithoutDisk());
  EXPECT_EQ(StoredFile(workspace, source, "").decoded()->Reader()->size(), 140'000);
  EXPECT_LT(source->count(), 5 * joined.size());
}

TEST(Costs, AWriteToTheCacheFolderDoesNotListIt) {
  const TempFolder folder;
  DiskCache(folder / "cache", kMiB, {}).WriteNote("first", "text");
  // Only a measuring would find this, and evict it.
  folder.Write("cache/lz4sfs-3/unbooked", Noise(2 * kMiB));
  DiskCache disk(folder / "cache", kMiB, {});
  disk.WriteNote("second", "text");
  EXPECT_TRUE(disk.Open("unbooked"));
  for (int i = 0; i < 300; ++i) disk.WriteNote(std::to_string(i), "text");
  EXPECT_FALSE(disk.Open("unbooked"));
}

}  // namespace
}  // namespace lz4sfs::test
