#include <gmock/gmock.h>

#include <filesystem>

#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

class CacheFolder : public testing::Test {
 protected:
  static bool Save(DiskCache& disk, const std::string& name, size_t size) {
    std::this_thread::sleep_for(std::chrono::milliseconds(12));  // File times tick coarsely.
    const auto draft = disk.NewDraft();
    return draft != nullptr && disk.Write(draft->fd(), 0, Noise(size)) && draft->Commit(name);
  }

  // The count of scans that it took.
  uint64_t ReadAll(const std::string& name, const ByteVector& expected) {
    Workspace workspace({.cache_folder = folder_ / "cache"});
    const uint64_t before = counters.scans.value();
    EXPECT_TRUE(OpenFile(workspace, folder_ / name).decoded()->Reader()->Head(kGiB) == expected);
    return counters.scans.value() - before;
  }

  size_t Count(const std::string& suffix) const {
    std::error_code missing;
    return std::ranges::count_if(
        std::filesystem::directory_iterator(folder_ / "cache/lz4sfs-3", missing),
        [&](const auto& entry) { return entry.path().native().ends_with(suffix); });
  }

  TempFolder folder_;
};

TEST_F(CacheFolder, EvictsTheLeastRecentlyUsed) {
  DiskCache disk(folder_ / "cache", 1000 * kKiB, {});
  for (const char* name : {"a", "b", "c"}) ASSERT_TRUE(Save(disk, name, 300 * kKiB));
  std::this_thread::sleep_for(std::chrono::milliseconds(12));
  disk.Open("a");
  ASSERT_TRUE(Save(disk, "d", 300 * kKiB));
  EXPECT_FALSE(disk.Open("b"));
  EXPECT_FALSE(Save(disk, "too large", 2 * kMiB));
  for (const char* name : {"a", "c", "d"}) EXPECT_TRUE(disk.Open(name)) << name;
}

TEST_F(CacheFolder, IsPrivateAndNotUsedIfOthersMayWriteIt) {
  DiskCache first(folder_ / "cache", kMiB, {});
  first.WriteNote("note", "text");
  EXPECT_EQ(first.ReadNote("note"), "text");
  folder_.Run("[ $(stat -c %a cache/lz4sfs-3) = 700 ] && chmod 777 cache/lz4sfs-3");
  DiskCache second(folder_ / "cache", kMiB, {});
  EXPECT_EQ(second.ReadNote("note"), std::nullopt);
}

TEST_F(CacheFolder, AnIndexFollowsAMoveAndNeverServesASwappedFile) {
  // Stored blocks give both files one size, and they differ only in the middle.
  const ByteVector one = Noise(9 * kMiB);
  ByteVector two = one;
  two[5 * kMiB] ^= 1;
  folder_.Write("one", one);
  folder_.Write("two", two);
  folder_.Run("lz4 -qm --no-frame-crc one two && touch -r one.lz4 two.lz4 && sleep 0.05");
  EXPECT_EQ(ReadAll("one.lz4", one), 1);
  folder_.Run("mv one.lz4 moved.lz4");
  EXPECT_EQ(ReadAll("moved.lz4", one), 0);
  folder_.Run("cp -p two.lz4 moved.lz4 && sleep 0.05");
  EXPECT_EQ(ReadAll("moved.lz4", two), 1);
}

TEST_F(CacheFolder, DamagedEntriesAreRebuilt) {
  const ByteVector content = Records(3 * kMiB);
  folder_.Write("a", content);
  folder_.Run("cat a | zstd -q >a.zst");
  ReadAll("a.zst", content);
  for (const char* damage :
       {"for f in *; do printf xx | dd of=$f bs=1 seek=20 conv=notrunc status=none; done",
        "printf xx | dd of=$(ls *.shadow) bs=1 seek=9000 conv=notrunc status=none",
        "truncate -s -1 *.shadow *.index", "truncate -s 0 *"}) {
    folder_.Run(fmt::format("cd cache/lz4sfs-3 && {}", damage));
    ReadAll("a.zst", content);
    EXPECT_EQ(ReadAll("a.zst", content), 0) << damage;
    EXPECT_EQ(Count(".shadow"), 1) << damage;
  }
}

TEST_F(CacheFolder, AFailedScanOrShadowIsNotSaved) {
  folder_.Write("a", Records(3 * kMiB));
  // The first states its size, and the second needs a scan. Only the last checksum is wrong.
  for (const char* command : {"zstd -qf a", "cat a | zstd -q >a.zst"}) {
    folder_.Run(command);
    ByteVector stored = folder_.Read("a.zst");
    stored.back() ^= 1;
    folder_.Write("a.zst", stored);
    EXPECT_THAT(ErrorOf([&] { ReadAll("a.zst", {}); }), testing::HasSubstr("damaged"));
    EXPECT_EQ(Count(".shadow"), 0);
  }
}

TEST(SavedIndex, ASpanWithAnImpossibleCheckIsRefused) {
  const FramingPtr framing =
      OpenFraming(Format::kXz, InMemory(Packed(Records(99), Format::kXz)), {});
  Span span = framing->OwnSpans().value_or(SpanTable()).spans.at(0);
  span.context |= 1 << 24;
  EXPECT_THAT(ErrorOf([&] { framing->Resume(span, {}); }), testing::HasSubstr("saved index"));
}

}  // namespace
}  // namespace lz4sfs::test
