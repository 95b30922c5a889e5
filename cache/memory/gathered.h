#pragma once

#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs {

// The bytes of one reply, as pieces of pinned windows and of a buffer of its own. Reused by one
// thread for read after read.
class Gathered {
 public:
  // Who gets the bytes. The page cache keeps them, and reads ahead by itself.
  enum class Goal { kPageCache, kReader };

  // Starts afresh, for pieces of `size` bytes in all.
  void Reset(size_t size, Goal goal = Goal::kPageCache) {
    goal_ = goal;
    pieces_.clear();
    pins_.clear();
    room_ = RoomFor(size);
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
      CopyBytes(piece, Add(piece.size()).data());
      return;
    }
    pins_.push_back(std::move(window));
    pieces_.push_back(piece);
  }
  const std::vector<Bytes>& pieces() const { return pieces_; }
  size_t size() const {
    size_t sum = 0;
    for (const Bytes piece : pieces_) sum += piece.size();
    return sum;
  }
  Goal goal() const { return goal_; }

 private:
  MutableBytes RoomFor(size_t size);

  Goal goal_ = Goal::kPageCache;
  Buffer buffer_;
  MutableBytes room_;
  std::vector<Bytes> pieces_;
  std::vector<SharedBuffer> pins_;
};

}  // namespace lz4sfs
