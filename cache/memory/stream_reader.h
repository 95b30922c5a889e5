#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "cache/memory/read_runs.h"
#include "cache/memory/window_cache.h"
#include "codec/base/thread_pool.h"
#include "codec/stream/stream.h"

namespace lz4sfs {

// The bytes of one reply, as pieces of pinned windows and of a buffer of its own. Reused by one
// thread for read after read.
class Gathered {
 public:
  // Starts afresh, for pieces of `size` bytes in all.
  void Reset(size_t size) {
    pieces_.clear();
    pins_.clear();
    room_ = buffer_.Scratch(size);
  }
  // Adds a piece for the caller to fill.
  MutableBytes Add(size_t size) {
    const MutableBytes piece = room_.first(size);
    room_ = room_.subspan(size);
    if (!pieces_.empty() && pieces_.back().data() + pieces_.back().size() == piece.data()) {
      pieces_.back() = {pieces_.back().data(), pieces_.back().size() + size};
    } else {
      pieces_.emplace_back(piece);
    }
    return piece;
  }
  // Takes back the end of the piece that the call above has just added.
  void Shorten(size_t count) {
    pieces_.back() = pieces_.back().first(pieces_.back().size() - count);
  }

  void Add(SharedBuffer window, Bytes piece) {
    // The kernel takes only so many pieces in one write.
    if (pieces_.size() >= 512) {
      std::ranges::copy(piece, Add(piece.size()).begin());
      return;
    }
    pins_.push_back(std::move(window));
    pieces_.push_back(piece);
  }
  const std::vector<Bytes>& pieces() const { return pieces_; }

 private:
  Buffer buffer_;
  MutableBytes room_;
  std::vector<Bytes> pieces_;
  std::vector<SharedBuffer> pins_;
};

// A Stream at any offset: through the cache, and with prefetch for those who read in order. A
// fine-grained stream decodes straight into the caller's buffer instead.
class StreamReader final : public Source, public std::enable_shared_from_this<StreamReader> {
 public:
  // `cache` and `pool` must outlive the reader.
  StreamReader(StreamPtr stream, WindowCache& cache, ThreadPool& pool)
      : stream_(std::move(stream)), cache_(cache), pool_(pool) {}

  // A small file has one window, whose memory the next file can use.
  ~StreamReader() override { cache_.DropIfCold({owner_, 0}); }
  StreamReader(const StreamReader&) = delete;
  StreamReader& operator=(const StreamReader&) = delete;

  uint64_t size() const override { return stream_->size(); }
  const Stream& stream() const { return *stream_; }

  // Adds `range` to `out`, without a copy.
  void Gather(Range range, Gathered& out) const;

 private:
  void Fill(uint64_t offset, MutableBytes out) const override;
  void ForEachWindow(Range range, const std::function<void(SharedBuffer, Bytes)>& visit) const;
  SharedBuffer GetWindow(Range window, WindowCache::Use use) const;
  WindowCache::Use Track(Range window) const;

  StreamPtr stream_;
  WindowCache& cache_;
  ThreadPool& pool_;
  uint64_t owner_ = Memo::NewOwner();
  mutable std::mutex mutex_;
  mutable ReadRuns runs_{0, 4 * kMiB};
};

using ReaderPtr = std::shared_ptr<const StreamReader>;

}  // namespace lz4sfs
