#include "codec/lz4s/v2/reread_stream.h"

namespace lz4sfs::lz4s::v2 {
namespace {

constexpr uint64_t kWindow = 32 * kKiB;
// A file that is being pushed may be asked for too, so twice its size proves nothing.
constexpr uint64_t kReadBeforeKept = 2 * kWindow;
// A longer read decodes about as fast as it could be put into fresh memory.
constexpr size_t kLongestRead = 64 * kKiB;
constexpr uint64_t kMostCounted = 8 * kKiB;

}  // namespace

RereadStream::RereadStream(StreamPtr inner, Memo& memo)
    : inner_(std::move(inner)),
      memo_(memo),
      counts_(std::min(DivideUp(size(), kWindow), kMostCounted)) {}

SharedBuffer RereadStream::WindowFor(Range piece) const {
  const uint64_t number = piece.offset / kWindow;
  std::atomic<uint64_t>& slot = counts_[number % counts_.size()];
  const uint64_t last = slot.load(std::memory_order_relaxed);
  const uint64_t before = last >> 32 == (number & UINT32_MAX) ? last & UINT32_MAX : 0;
  if (before <= kReadBeforeKept)
    slot.store((number << 32) | (before + piece.size), std::memory_order_relaxed);
  if (before + piece.size <= kReadBeforeKept) return nullptr;
  const Range window = Range{number * kWindow, kWindow}.Below(size());
  try {
    return memo_.Get({owner_, number}, window.size,
                     [this, &window](MutableBytes out) { inner_->Decode(window.offset, out); });
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
    return nullptr;  // The fault may lie outside the piece.
  }
}

void RereadStream::Decode(uint64_t offset, MutableBytes out) const {
  const uint64_t end = offset + out.size();
  uint64_t done = offset;
  const auto decode_until = [&](uint64_t until) {
    if (done != until) inner_->Decode(done, out.subspan(done - offset, until - done));
  };
  for (Range piece{offset, 0}; out.size() <= kLongestRead && piece.end() < end;) {
    piece = Range{piece.end(), kWindow - (piece.end() % kWindow)}.Below(end);
    const SharedBuffer window = WindowFor(piece);
    if (window == nullptr) continue;
    decode_until(piece.offset);
    CopyBytes(window->span().subspan(piece.offset % kWindow, piece.size),
              &out[piece.offset - offset]);
    done = piece.end();
  }
  decode_until(end);
}

}  // namespace lz4sfs::lz4s::v2
