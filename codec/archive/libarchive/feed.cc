#include "codec/archive/libarchive/feed.h"

#include <cstdio>

namespace lz4sfs::archives {
namespace {

constexpr size_t kSmallestPiece = 8 * kKiB;

}  // namespace

Bytes SourceFeed::Next() {
  if (position_ >= blank_.offset && position_ < blank_.end()) {
    static const ByteVector kZeros(256 * kKiB);
    const size_t count = std::min(kZeros.size(), blank_.end() - position_);
    MoveTo(position_ + count);
    return Bytes(kZeros).first(count);
  }
  piece_size_ = std::clamp(piece_size_ * 2, kSmallestPiece, buffer_.size());
  const MutableBytes piece =
      buffer_.span().first(std::min(piece_size_, source_->size() - position_));
  source_->ReadAt(position_, piece);
  position_ += piece.size();
  return piece;
}

uint64_t SourceFeed::Leap(uint64_t count) {
  count = std::min(count, source_->size() - position_);
  MoveTo(position_ + count);
  return count;
}

std::optional<uint64_t> SourceFeed::Seek(int64_t offset, int whence) {
  uint64_t base = whence == SEEK_CUR ? position_ : 0;
  if (whence == SEEK_END) base = source_->size();
  if (offset < -static_cast<int64_t>(base)) return std::nullopt;
  MoveTo(std::min(base + static_cast<uint64_t>(offset), source_->size()));
  return position_;
}

void SourceFeed::MoveTo(uint64_t position) {
  // A reader that leaps wants only headers.
  if (position - position_ > kSmallestPiece) piece_size_ = 0;
  position_ = position;
}

}  // namespace lz4sfs::archives
