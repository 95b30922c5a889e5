#include "fs/folder/last_page.h"

#include <gtest/gtest.h>

namespace lz4sfs {
namespace {

using Goal = Gathered::Goal;

// Notes how long readers had between the drop and the new size.
class TimingKernel final : public KernelCache {
 public:
  using Clock = std::chrono::steady_clock;

  void DropAttributes(NodeId /*node*/) override {}
  void DropPages(NodeId /*file*/, uint64_t /*from*/) override {
    during_drop();
    dropped_ = Clock::now();
  }
  void StoreLastByte(NodeId /*file*/, uint64_t /*size*/, uint8_t /*byte*/) override {
    gap_ = Clock::now() - dropped_;
  }

  bool GivesTime(LastPage& page, uint64_t from, uint64_t to) {
    page.Drop(*this, 2, from);
    page.Extend(*this, 2, to, 'x');
    return gap_ >= LastPage::kTimeForReaders;
  }

  std::function<void()> during_drop = [] {};

 private:
  Clock::time_point dropped_;
  Clock::duration gap_{};
};

void ReplyWith(LastPage& page, size_t size, Goal goal) {
  Gathered reply;
  reply.Reset(4096, goal);
  reply.Add(size);
  page.NoteReply(reply, 4096);
}

TEST(LastPage, ReadersOfAPaddedPageGetTimeBeforeTheSizeRises) {
  TimingKernel kernel;
  LastPage page;
  ReplyWith(page, 100, Goal::kPageCache);
  EXPECT_TRUE(kernel.GivesTime(page, 100, 200));
}

TEST(LastPage, AReplyDuringTheDropCountsForThisGrowthAndTheNext) {
  TimingKernel kernel;
  LastPage page;
  kernel.during_drop = [&] { ReplyWith(page, 200, Goal::kPageCache); };
  EXPECT_TRUE(kernel.GivesTime(page, 100, 200));
  kernel.during_drop = [] {};
  EXPECT_TRUE(kernel.GivesTime(page, 200, 300));
}

TEST(LastPage, AStoredByteThatStartsAPageMakesAPaddedOne) {
  TimingKernel kernel;
  LastPage page;
  kernel.GivesTime(page, 100, 4097);
  EXPECT_TRUE(kernel.GivesTime(page, 4097, 5000));
}

}  // namespace
}  // namespace lz4sfs
