#pragma once

#include <memory>

#include "cache/memory/gathered.h"
#include "cache/memory/window_cache.h"
#include "codec/base/thread_pool.h"
#include "codec/stream/stream.h"

namespace lz4sfs {

// A Stream at any offset, through the cache of decoded windows. For any number of threads.
class StreamReader : public Source {
 public:
  uint64_t size() const final { return stream_->size(); }
  const Stream& stream() const { return *stream_; }

  // Adds `range` to `out`, without a copy.
  void Gather(Range range, Gathered& out) const;

  // Returns once the check that covers the byte at `offset` has passed.
  virtual void Check(uint64_t offset) const;

  // The same bytes, for one who reads each of them once and has threads of its own.
  virtual const Source& ForOnePass() const { return *this; }

 protected:
  explicit StreamReader(StreamPtr stream) : stream_(std::move(stream)) {}

  // `range` lies within the stream.
  virtual void GatherWithin(Range range, Gathered& out) const = 0;

 private:
  StreamPtr stream_;
};

using ReaderPtr = std::shared_ptr<const StreamReader>;

// The reader that suits the stream. `cache` and `pool` must outlive it.
ReaderPtr MakeReader(StreamPtr stream, WindowCache& cache, ThreadPool& pool);

}  // namespace lz4sfs
