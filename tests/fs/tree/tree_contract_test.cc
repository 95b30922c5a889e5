// One suite for every Tree. Each shows a file "data".

#include <gtest/gtest.h>

#include "codec/base/text.h"
#include "fs/fuse/mount.h"
#include "fs/tree/merged_tree.h"
#include "fs/tree/no_kernel.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

class TreeContract : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    folder_.Run("mkdir plain packed nested");
    folder_.Write("plain/data", content_);
    folder_.Write("packed/data.lz4s", Packed(content_));
    folder_.Write("nested/image.lz4s", PackedImage({{"data", std::string(AsText(content_))}}));
    folder_.Run("tar -C plain -czf archive.tgz data && cd plain && zip -q ../archive.zip data");
    folder_.Run(
        "cd plain && 7z a ../archive.7z data >/dev/null && ar rc ../archive.a data && gzip <data "
        ">../data.gz && cd .. && zip -q inner.zip data.gz");
    const bool json = GetParam().ends_with(".json");
    if (json) {
      content_ = Records(content_.size(), 1);
      folder_.Write("doc.json", AsBytes("{\"data\":" + JsonString(AsText(content_)) + "}"));
    }
    std::vector<std::unique_ptr<Tree>> trees;
    for (const std::string_view source : Split(GetParam(), '+'))
      trees.push_back(OpenTree(folder_ / source, workspace_, {.nested = true, .json_tree = json}));
    tree_ = trees.size() == 1 ? std::move(trees[0]) : Merged(std::move(trees), false);
    tree_->Mounted(0, kernel_);
    if (GetParam() == "nested") top_ = tree_->Lookup(kRootNode, "image").node;
    if (json) top_ = tree_->Lookup(kRootNode, "doc").node;
    file_ = tree_->Lookup(top_, "data").node;
    ASSERT_NE(file_, 0);
  }

  ByteVector content_ = Mixture(100'000);
  TempFolder folder_;
  Workspace workspace_{WithoutDisk()};
  NoKernel kernel_;
  std::unique_ptr<Tree> tree_;
  NodeId top_ = kRootNode;
  NodeId file_ = 0;
};

TEST_P(TreeContract, ListsWhatItLooksUp) {
  std::vector<std::pair<std::string, ino_t>> listed;
  uint64_t position = 0;
  const Tree::Visit note = [&](const std::string& name, const Found& found, uint64_t next) {
    position = next;
    listed.emplace_back(name, found.attributes.status.st_ino);
    EXPECT_TRUE(found.node == 0 || found.node == file_);
    return true;
  };
  tree_->List(top_, nullptr, 0, Tree::Detail::kNodes, note);
  tree_->List(top_, nullptr, position, Tree::Detail::kNodes, note);
  EXPECT_EQ(listed, (decltype(listed){{"data", tree_->GetAttributes(file_).status.st_ino}}));
  EXPECT_EQ(tree_->Lookup(top_, "other").node, 0);
  EXPECT_TRUE(S_ISDIR(tree_->GetAttributes(top_).status.st_mode));
  EXPECT_EQ(tree_->DotInodes(top_).first, tree_->GetAttributes(top_).status.st_ino);
}

TEST_P(TreeContract, ReadsAllUpToTheEnd) {
  const struct stat status = tree_->Measure(file_).status;
  EXPECT_EQ(status.st_size, 100'000);
  EXPECT_GE(status.st_blocks * 512, status.st_size);
  const auto handle = tree_->Open(file_);
  for (const uint64_t offset : {0, 99'000, 100'000, 200'000}) {
    Gathered out;
    out.Reset(8192);
    tree_->Read(file_, handle.get(), {offset, 8192}, out);
    std::string joined;
    for (const Bytes piece : out.pieces()) joined += AsText(piece);
    EXPECT_EQ(joined, AsText(content_).substr(std::min(offset, content_.size()), 8192));
  }
  EXPECT_EQ(tree_->Seek(file_, handle.get(), 5, true), 100'000);
  EXPECT_EQ(tree_->Seek(file_, handle.get(), 100'000, false), std::nullopt);
}

INSTANTIATE_TEST_SUITE_P(Trees, TreeContract,
                         testing::Values("plain", "packed", "nested", "packed/data.lz4s",
                                         "nested/image.lz4s", "archive.tgz", "archive.zip",
                                         "archive.7z", "archive.a", "inner.zip", "doc.json",
                                         "plain+archive.zip", "archive.zip+packed"));

}  // namespace
}  // namespace lz4sfs::test
