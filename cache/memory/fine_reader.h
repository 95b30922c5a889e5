#pragma once

#include <mutex>

#include "cache/memory/read_runs.h"
#include "cache/memory/stream_reader.h"

namespace lz4sfs {

// For a stream that decodes any range cheaply. A window enters the cache when a reader without the
// page cache comes back to it, or is about to reach it. All else is plainly used once, and is
// decoded straight into the caller's buffer.
class FineReader final : public StreamReader, public std::enable_shared_from_this<FineReader> {
 public:
  FineReader(StreamPtr stream, WindowCache& cache, ThreadPool& pool);

  const Source& ForOnePass() const override { return straight_; }

 private:
  class Straight final : public Source {
   public:
    explicit Straight(const Stream& stream) : stream_(stream) {}
    uint64_t size() const override { return stream_.size(); }

   private:
    void Fill(uint64_t offset, MutableBytes out) const override { stream_.Decode(offset, out); }

    const Stream& stream_;
  };

  void GatherWithin(Range range, Gathered& out) const override;
  void Fill(uint64_t offset, MutableBytes out) const override;
  // Divides `range` into pieces of cached windows, and ranges that are to be decoded.
  template <typename Cached, typename Uncached>
  void Divide(Range range, Gathered::Goal goal, Cached cached, Uncached uncached) const;
  SharedBuffer FindWindow(Range piece, Gathered::Goal goal) const;
  SharedBuffer GetWindow(uint64_t offset, WindowCache::Use use) const;
  void DecodeAhead(Range range) const;

  WindowCache& cache_;
  ThreadPool& pool_;
  Straight straight_;
  bool plain_;  // Then there is nothing to save.
  bool decodes_ahead_;
  uint64_t owner_ = Memo::NewOwner();
  mutable std::atomic<bool> has_windows_ = false;
  mutable std::mutex mutex_;
  mutable ReadRuns runs_{0, kMiB};
};

}  // namespace lz4sfs
