#include "cache/remote/remote_source.h"

#include <set>

#include "cache/memory/read_runs.h"
#include "cache/remote/block_store.h"
#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/hash.h"
#include "codec/base/per_thread.h"
#include "codec/base/text.h"
#include "codec/base/thread_pool.h"
#include "codec/net/http_source.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

constexpr size_t kBlockSize = BlockStore::kBlockSize;
constexpr unsigned kReadaheadConnections = 6;
constexpr unsigned kUrgentConnections = 64;
constexpr uint64_t kMostAnnounced = kGiB;
// These count blocks.
constexpr uint64_t kLongestRequest = 32;
constexpr uint64_t kMostReadahead = 512;
constexpr uint64_t kRunBeforeReadahead = 3;
constexpr uint64_t kReadaheadGrowth = 4;
constexpr uint64_t kMostSlack = 8;

class RemoteSource final : public Source {
 public:
  // `head` is what has been fetched of the start already.
  RemoteSource(SourcePtr origin, Bytes head, WindowCache& memory, DiskCache& disk,
               Readahead readahead)
      : origin_(std::move(origin)),
        readahead_(readahead),
        memory_(memory),
        store_(disk, DiskCache::KeyOf(origin_->identity())) {
    if (!head.empty() && head.size() == BlockRange(0).size) Keep(0, head);
  }

  uint64_t size() const override { return origin_->size(); }
  std::string identity() const override { return origin_->identity(); }
  bool remote() const override { return true; }

  void WillNeed(Range range) const override {
    // What does not fit would push out its own start.
    range.size = std::min(range.size, in_memory_ ? memory_.capacity() / 2 : kMostAnnounced);
    if (range.size == 0) return;
    const std::scoped_lock lock(mutex_);
    // Somebody is likely to wait for a short one, which must not queue behind a long one.
    FetchAhead(range.offset / kBlockSize, DivideUp(range.end(), kBlockSize),
               range.size <= kLongestRequest * kBlockSize ? urgent_ : pool_);
  }

  bool Distrust(Range range) const override {
    for (uint64_t block = range.offset / kBlockSize; block < DivideUp(range.end(), kBlockSize);
         ++block)
      store_.Drop(block);
    owner_ = Memo::NewOwner();  // That disowns the copies in memory.
    return true;
  }

 private:
  Range BlockRange(uint64_t first, uint64_t count = 1) const {
    return {first * kBlockSize, std::min(count * kBlockSize, size() - (first * kBlockSize))};
  }

  void Fill(uint64_t offset, MutableBytes out) const override {
    const uint64_t end = DivideUp(offset + out.size(), kBlockSize);
    const auto take = [&](uint64_t first, Bytes bytes) {
      const Bytes part = bytes.subspan(offset - (first * kBlockSize));
      const size_t count = std::min(part.size(), out.size());
      std::copy_n(part.data(), count, out.data());
      offset += count;
      out = out.subspan(count);
    };
    const Range wanted{offset / kBlockSize, end - (offset / kBlockSize)};
    for (bool tracked = false; !out.empty();) {
      const uint64_t block = offset / kBlockSize;
      std::unique_lock lock(mutex_);
      while (fetching_.contains(block)) WaitOrCancel(fetched_, lock);
      const uint64_t missing = Claim(block, end);
      try {
        if (!std::exchange(tracked, true)) Track(wanted);
      } catch (const std::bad_alloc&) {
        runs_ = ReadRuns(1, kMostSlack);  // Then there is no readahead for now.
      }
      lock.unlock();
      if (missing != 0) {
        take(block, Fetch(block, missing).span());
      } else if (const SharedBuffer kept = memory_.Find({owner_, block})) {
        take(block, kept->span());
      } else {
        take(block, Load(block));
      }
    }
  }

  // A reader of small pieces asks for one block many times, and checking it costs more than that.
  Bytes Load(uint64_t block) const {
    static const PerThread<Buffer> buffer;
    thread_local Memo::Key held{};
    const MutableBytes bytes = buffer->Scratch(kBlockSize).first(BlockRange(block).size);
    const Memo::Key key{owner_, block};
    if (std::exchange(held, {}) != key && !store_.Load(block, bytes)) {
      origin_->ReadAt(block * kBlockSize, bytes);
      Keep(block, bytes);
    }
    held = key;
    return bytes;
  }

  // Marks the blocks from `first` on that nobody has or fetches, and returns their count.
  uint64_t Claim(uint64_t first, uint64_t end) const {
    std::set<uint64_t> claimed;  // Apart, so that a lack of memory leaves none marked.
    uint64_t block = first;
    while (block < std::min(end, first + kLongestRequest) && !fetching_.contains(block) &&
           !store_.Has(block) && memory_.Find({owner_, block}) == nullptr) {
      claimed.insert(block++);
    }
    has_missed_ |= !claimed.empty();
    fetching_.merge(claimed);
    return block - first;
  }

  void Unclaim(uint64_t first, uint64_t count) const {
    fetching_.erase(fetching_.lower_bound(first), fetching_.lower_bound(first + count));
    fetched_.notify_all();
  }

  Buffer Fetch(uint64_t first, uint64_t count) const {
    const Defer release([&] {
      const std::scoped_lock lock(mutex_);
      Unclaim(first, count);
    });
    Buffer bytes(BlockRange(first, count).size);
    origin_->ReadAt(first * kBlockSize, bytes.span());
    Keep(first, bytes.span());
    return bytes;
  }

  void Keep(uint64_t first, Bytes bytes) const {
    in_memory_ = !store_.Save(first, bytes);
    for (size_t at = 0; in_memory_ && at < bytes.size(); at += kBlockSize) {
      memory_.Get({owner_, first + (at / kBlockSize)}, std::min(kBlockSize, bytes.size() - at),
                  [&](MutableBytes to) { std::copy_n(&bytes[at], to.size(), to.data()); });
    }
  }

  void FetchAhead(uint64_t first, uint64_t end, ThreadPool& pool) const {
    end = std::min(end, DivideUp(size(), kBlockSize));
    while (first < end) {
      const uint64_t count = Claim(first, end);
      if (count != 0 && !pool.Submit([this, first, count] { Fetch(first, count); })) {
        Unclaim(first, count);
      }
      first += std::max<uint64_t>(count, 1);
    }
  }

  void Track(Range blocks) const {
    // One read, however long, says nothing of the next: it may be a whole member of a zip.
    if (runs_.Note(blocks) == ReadRuns::Step::kFirst) return;
    ReadRuns::Run& run = runs_.latest();
    const uint64_t length = run.furthest.end() - run.start;
    const uint64_t most = in_memory_ ? memory_.capacity() / 4 / kBlockSize : kMostReadahead;
    const uint64_t wanted =
        readahead_ == Readahead::kEager ? length * kReadaheadGrowth : length / kReadaheadGrowth;
    const uint64_t reach = std::min({wanted, kMostReadahead, most});
    const uint64_t goal = run.furthest.end() + reach;
    // While the cache folder has all that is read, nothing is fetched that may never be.
    if (!has_missed_ || length < kRunBeforeReadahead ||
        goal < run.ahead + std::min(reach / 2, kLongestRequest))
      return;
    FetchAhead(std::exchange(run.ahead, goal), goal, pool_);
  }

  SourcePtr origin_;
  Readahead readahead_;
  WindowCache& memory_;
  mutable std::atomic<uint64_t> owner_ = Memo::NewOwner();
  mutable BlockStore store_;
  mutable std::atomic<bool> in_memory_ = false;
  mutable std::mutex mutex_;
  mutable std::condition_variable fetched_;
  mutable std::set<uint64_t> fetching_;
  mutable bool has_missed_ = false;
  mutable ReadRuns runs_{1, kMostSlack};  // In blocks.
  mutable ThreadPool pool_{kReadaheadConnections};
  mutable ThreadPool urgent_{kUrgentConnections};
};

}  // namespace

SourcePtr OpenRemote(const std::string& url, const HttpOptions& options, WindowCache& memory,
                     DiskCache& disk, Readahead readahead) {
  const std::string name = DiskCache::KeyOf(WithoutSignature(url)) + ".url";
  const std::string note = disk.ReadNote(name).value_or("");
  const auto http =
      std::make_shared<HttpSource>(url, options, kBlockSize, HttpVersion::Decode(note));
  if (const std::string now = http->version().Encode(); now != note) disk.WriteNote(name, now);
  return std::make_shared<RemoteSource>(http, http->head(), memory, disk, readahead);
}

SourcePtr KeepBlocks(SourcePtr origin, WindowCache& memory, DiskCache& disk, Readahead readahead) {
  return std::make_shared<RemoteSource>(std::move(origin), Bytes(), memory, disk, readahead);
}

}  // namespace lz4sfs
