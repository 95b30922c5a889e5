#include "codec/io/snapshot.h"

#include <fcntl.h>
#include <gmock/gmock.h>

#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

using Fate = Snapshot::Fate;

Fate FateAfter(const std::string& change, size_t size, bool hashed) {
  const TempFolder folder;
  const ByteVector content = Noise(size);
  folder.Write("a", content);
  folder.Run("cp -p a time && sleep 0.03");
  const Snapshot snapshot(OpenPath(folder / "a", O_RDONLY));
  if (hashed) snapshot.NoteHash(HashOf(snapshot));
  folder.Run(change + " && sleep 0.03");
  const Fate fate = snapshot.Examine(false);
  if (fate != Fate::kChanged) {
    EXPECT_TRUE(snapshot.Head(kGiB) == content) << change;
  }
  return fate;
}

TEST(Snapshot, TellsAWriteFromOtherChanges) {
  const std::string write = "printf xyz | dd of=a bs=1 conv=notrunc status=none seek=";
  for (const size_t size : {100 * kKiB, 2 * kMiB}) {
    for (const auto& [change, fate] : std::vector<std::pair<std::string, Fate>>{
             {"mv a b", Fate::kSame},
             {"chmod 600 a && ln a b", Fate::kSame},
             {"rm a", Fate::kSame},
             {"touch a", Fate::kSame},
             {"echo more >>a", Fate::kLonger},
             {write + std::to_string(size - 1), Fate::kSuperseded},
             {write + "50000 && touch -r time a", Fate::kChanged},
             {write + "0 && echo more >>a", Fate::kChanged},
             {"truncate -s -1 a", Fate::kChanged}}) {
      EXPECT_EQ(FateAfter(change, size, true), fate) << change << " at " << size;
    }
  }
}

TEST(Snapshot, WithoutAHashANewTimeIsAChange) {
  EXPECT_EQ(FateAfter("touch a", 2 * kMiB, false), Fate::kChanged);
  EXPECT_EQ(FateAfter("mv a b", 2 * kMiB, false), Fate::kSame);
}

}  // namespace
}  // namespace lz4sfs::test
