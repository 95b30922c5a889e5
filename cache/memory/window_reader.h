#pragma once

#include <mutex>

#include "cache/memory/read_runs.h"
#include "cache/memory/stream_reader.h"

namespace lz4sfs {

// For a stream that decodes only whole windows. Each goes through the cache, and those who read in
// order get prefetch.
class WindowReader final : public StreamReader, public std::enable_shared_from_this<WindowReader> {
 public:
  WindowReader(StreamPtr stream, WindowCache& cache, ThreadPool& pool)
      : StreamReader(std::move(stream)), cache_(cache), pool_(pool) {}

  // A small file has one window, whose memory the next file can use.
  ~WindowReader() override { cache_.DropIfCold({owner_, 0}); }
  WindowReader(const WindowReader&) = delete;
  WindowReader& operator=(const WindowReader&) = delete;

 private:
  void GatherWithin(Range range, Gathered& out) const override;
  void Fill(uint64_t offset, MutableBytes out) const override;
  void ForEachWindow(Range range, const std::function<void(SharedBuffer, Bytes)>& visit) const;
  SharedBuffer GetWindow(Range window, WindowCache::Use use) const;
  WindowCache::Use Track(Range window) const;

  WindowCache& cache_;
  ThreadPool& pool_;
  uint64_t owner_ = Memo::NewOwner();
  mutable std::mutex mutex_;
  mutable ReadRuns runs_{0, 4 * kMiB};
};

}  // namespace lz4sfs
