#include <gmock/gmock.h>

#include <filesystem>

#include "codec/base/limits.h"
#include "codec/image/extract.h"
#include "tests/helpers/support.h"
#include "tools/jobs/checker.h"

namespace lz4sfs::test {
namespace {

using image::Inode;
using image::StoredEntry;
using testing::HasSubstr;

// Inodes: 0 the root, 1 "aa", 2 "bb", 3 "aa/cc". Entries: 0 "aa", 1 "bb", 2 "cc".
class CraftedImage : public testing::Test {
 protected:
  template <typename T>
  T& Record(const std::string& section, size_t number) {
    return reinterpret_cast<T*>(sections_[section].data())[number];
  }

  std::string Refusal() {
    Workspace workspace(WithoutDisk());
    const StoredFile file(workspace, InMemory(WithSections(sections_, AsBytes("onetwo"))), "");
    const TempFolder folder;
    const std::string unpacking = ErrorOf([&] {
      image::Extract(OpenMembers(file)->tables(), *file.decoded()->Reader(), folder / "out", {});
    });
    tools::Findings findings;
    std::string verdict = ErrorOf([&] { tools::CheckFile(file, 1, findings); });
    EXPECT_EQ(unpacking == "no error", verdict == "no error") << unpacking;
    EXPECT_EQ(std::filesystem::is_empty(folder / ""), verdict != "no error");
    return verdict;
  }

  Sections sections_ = SectionsOf(PackedImage({{"aa/cc", "one"}, {"bb", "two"}}));
};

TEST_F(CraftedImage, IsSoundBeforeItIsChanged) { EXPECT_EQ(Refusal(), "no error"); }

TEST_F(CraftedImage, AFolderInsideItselfIsRefused) {
  Record<StoredEntry>("entries", 2).inode = 1;
  Record<StoredEntry>("entries", 2).type = S_IFDIR;
  EXPECT_THAT(Refusal(), HasSubstr("cycle"));
}

TEST_F(CraftedImage, AFolderUnderTwoNamesIsRefused) {
  Record<StoredEntry>("entries", 1).inode = 1;
  Record<StoredEntry>("entries", 1).type = S_IFDIR;
  EXPECT_THAT(Refusal(), HasSubstr("invalid"));
}

TEST_F(CraftedImage, NamesThatLeadOutAreRefused) {
  for (const std::string& name : {std::string(".."), std::string("/x"), std::string("a\0", 2)}) {
    std::ranges::copy(name, sections_["names"].begin());
    EXPECT_THAT(Refusal(), HasSubstr("the name of entry 0"));
  }
}

TEST_F(CraftedImage, AFileCannotBeWrittenThroughALinkOfTheSameName) {
  sections_["values"] = FromText("/tmp");
  Record<Inode>("inodes", 2) = {.mode = S_IFLNK | 0777, .link_count = 1, .size = 4};
  Record<StoredEntry>("entries", 1) = Record<StoredEntry>("entries", 0);
  Record<StoredEntry>("entries", 0).inode = 2;
  Record<StoredEntry>("entries", 0).type = S_IFLNK;
  EXPECT_THAT(Refusal(), HasSubstr("order"));
}

TEST_F(CraftedImage, AbsurdCountsAreRefused) {
  Record<Inode>("inodes", 1).size = uint64_t{1} << 50;
  EXPECT_THAT(Refusal(), HasSubstr("inode 1"));
}

TEST_F(CraftedImage, DataOutsideTheContentIsRefused) {
  Record<Inode>("inodes", 2).size = uint64_t{1} << 50;
  EXPECT_THAT(Refusal(), HasSubstr("outside the content"));
}

TEST_F(CraftedImage, OverlappingExtentsAreRefused) {
  AppendBytes(sections_["extents"], RecordBytes(std::vector<image::Extent>{{0, 0, 3}, {2, 3, 3}}));
  Record<Inode>("inodes", 2) = {
      .mode = S_IFREG | 0644, .link_count = 1, .flags = Inode::kSparse, .size = 9, .extra = 2};
  EXPECT_THAT(Refusal(), HasSubstr("extent 0"));
}

std::string Adding(const image::Member& member) {
  return ErrorOf([&] { image::TreeBuilder(image::Whiteouts::kKeep).Add(member); });
}

TEST(TreeLimits, NamesDepthLinksAndXattrsWorkUpToTheirLimits) {
  for (const size_t over : {0, 1}) {
    std::string deep = "f";
    for (size_t depth = 1; depth < limits::kTreeDepth + over; ++depth) deep += "/f";
    for (const image::Member& member : std::vector<image::Member>{
             {.path = std::string(limits::kNameSize + over, 'n'), .mode = S_IFREG},
             {.path = deep, .mode = S_IFREG},
             {.path = "l",
              .mode = S_IFLNK,
              .link_target = std::string(limits::kLinkSize + over, 't')},
             {.path = "x",
              .mode = S_IFREG,
              .xattrs = {{"user.a", std::string(limits::kXattrsSize - 11 + over, 'v')}}},
         }) {
      EXPECT_THAT(Adding(member), HasSubstr(over == 0 ? "no error" : "limit"));
    }
  }
}

TEST(TreeLimits, TooManyEntriesAreRefusedBeforeAnyIsRead) {
  const ByteVector file = PackedImage({{"a", "b"}});
  const ByteVector stored = lz4s::v2::ReadTrailerBytes(MemorySource(file));
  lz4s::v2::Trailer trailer = lz4s::v2::DecodeTrailer(stored);
  auto& entries = *std::ranges::find(trailer.sections, "entries", &lz4s::v2::SectionEntry::name);
  entries.size = (limits::kTreeEntries + 1) * sizeof(StoredEntry);
  entries.directory = {
      .size = static_cast<uint32_t>(DivideUp(entries.size, lz4s::v2::kSectionBlockSize) *
                                    sizeof(lz4s::v2::BlobRef)),
      .coding = lz4s::v2::Coding::kRaw};
  ByteVector crafted(file.data(), &file[file.size() - stored.size()]);
  AppendBytes(crafted, lz4s::v2::EncodeTrailer(trailer));
  Workspace workspace(WithoutDisk());
  EXPECT_THAT(ErrorOf([&] { OpenMembers(StoredFile(workspace, InMemory(crafted), ""))->tables(); }),
              HasSubstr("limit"));
}

}  // namespace
}  // namespace lz4sfs::test
