#include "fs/fuse/push_planner.h"

#include <gtest/gtest.h>

#include <set>

namespace lz4sfs::test {
namespace {

class Pushing : public testing::Test {
 protected:
  Pushing() {
    for (NodeId file = 0; file < 2000; ++file) planner_.NoteListed(file / 1000, {file, 100});
  }

  // The count of reads that reach the daemon.
  int Read(NodeId first, int step, int count) {
    int misses = 0;
    for (NodeId file = first; count-- > 0; file += step) {
      if (pushed_.contains(file)) continue;
      ++misses;
      planner_.NoteRead(file);
      Push();
    }
    return misses;
  }

  void Push() {
    while (const auto file = planner_.Next()) pushed_.insert(file->node);
  }

  std::set<NodeId> pushed_;
  PushPlanner planner_;
};

TEST_F(Pushing, ServesAWalkInEitherDirection) {
  EXPECT_LT(Read(0, 1, 1000), 15);
  EXPECT_LT(Read(1999, -1, 1000), 15);
}

TEST_F(Pushing, SparesAReaderWhoPicksFiles) {
  Read(0, 7, 250);
  EXPECT_TRUE(pushed_.empty());
}

TEST_F(Pushing, IsBoundedAndBacksOff) {
  Read(0, 1, 20);
  EXPECT_LT(pushed_.size(), 300);
  Read(1500, 150, 3);
  const size_t count = pushed_.size();
  Read(1010, 7, 50);
  EXPECT_EQ(pushed_.size(), count);
}

TEST_F(Pushing, FollowsAWalkIntoNewFoldersButNotMereListingsForLong) {
  Read(0, 1, 1000);
  for (NodeId folder = 5000; folder < 5100; ++folder) {
    planner_.NoteListed(folder, {folder, 100});
    planner_.NoteListingEnded(folder);
    Push();
  }
  EXPECT_TRUE(pushed_.contains(5000));
  EXPECT_FALSE(pushed_.contains(5050));
}

}  // namespace
}  // namespace lz4sfs::test
