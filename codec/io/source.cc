#include "codec/io/source.h"

#include <cerrno>

#include "codec/base/cancel.h"
#include "codec/base/hash.h"

namespace lz4sfs {
namespace {

constexpr size_t kLargestPiece = 128 * kKiB;

}  // namespace

void FailTruncated() {
  throw Error(ErrorKind::kDamaged, "truncated: the file ends in the middle of its data", ENODATA);
}

bool IsTruncation(const Error& error) {
  return error.kind() == ErrorKind::kDamaged && error.system_error() == ENODATA;
}

void Source::CheckWithin(Range range) const {
  if (!range.Within(size())) FailTruncated();
}

void Source::ReadUnguarded(uint64_t offset, MutableBytes out) const {
  CheckWithin({offset, out.size()});
  if (!out.empty()) Fill(offset, out);
}

void Source::ReadAt(uint64_t offset, MutableBytes out) const {
  ReadUnguarded(offset, out);
  CheckUnchanged();
}

ByteVector Source::Read(Range range) const {
  CheckWithin(range);
  ByteVector bytes(range.size);
  ReadAt(range.offset, bytes);
  return bytes;
}

std::string SliceSource::identity() const {
  const std::string whole = whole_->identity();
  return whole.empty() ? whole : fmt::format("{}\n{}+{}", whole, range_.offset, range_.size);
}

std::string HashOf(const Source& source) {
  RunningChecksum hash;
  Buffer buffer(std::min<uint64_t>(source.size(), kLargestPiece));
  for (uint64_t at = 0; at < source.size(); at += buffer.size()) {
    ThrowIfCancelled();
    buffer.Shrink(source.size() - at);
    source.ReadUnguarded(at, buffer.span());
    hash.Update(buffer.span());
  }
  return hash.WideHex();
}

Bytes SourceCursor::Peek(size_t count) {
  if (ahead_.size() >= std::min<uint64_t>(count, remaining())) return ahead_;
  ThrowIfCancelled();
  const size_t size = std::min<uint64_t>(std::max(count, piece_), remaining());
  piece_ = std::min(piece_ * 2, kLargestPiece);
  const size_t kept = ahead_.size();
  Buffer larger(size > buffer_.size() ? size : 0);
  if (kept != 0) std::memmove((larger.size() != 0 ? larger : buffer_).data(), ahead_.data(), kept);
  if (larger.size() != 0) buffer_ = std::move(larger);
  ahead_ = {};
  source_.ReadAt(position_ + kept, buffer_.span().subspan(kept, size - kept));
  return ahead_ = buffer_.span().first(size);
}

void SourceCursor::Skip(uint64_t count) {
  if (count > remaining()) FailTruncated();
  position_ += count;
  // A reader that leaps over data wants only headers.
  if (count > ahead_.size()) piece_ = 4 * kKiB;
  ahead_ = ahead_.subspan(std::min<uint64_t>(count, ahead_.size()));
}

Bytes SourceCursor::Take(size_t count) {
  if (count > remaining()) FailTruncated();
  const Bytes taken = Peek(count).first(count);
  Skip(count);
  return taken;
}

}  // namespace lz4sfs
