#include "cache/memory/stream_reader.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kMostPrefetch = 12 * kMiB;
constexpr uint64_t kMostOvertaking = 4 * kMiB;
// A long run gives its old windows back: reusing their memory is faster than touching new pages.
constexpr uint64_t kKeptBehind = 32 * kMiB;

}  // namespace

void StreamReader::Gather(Range range, Gathered& out) const {
  if (!range.Within(size())) FailDamaged("damaged: a file's data lies outside the content");
  if (stream_->fine_grained()) {
    stream_->Decode(range.offset, out.Add(range.size));
    return;
  }
  ForEachWindow(range,
                [&](SharedBuffer window, Bytes piece) { out.Add(std::move(window), piece); });
}

void StreamReader::Fill(uint64_t offset, MutableBytes out) const {
  if (stream_->fine_grained()) {
    stream_->Decode(offset, out);
    return;
  }
  uint8_t* to = out.data();
  ForEachWindow({offset, out.size()}, [&](const SharedBuffer& /*window*/, Bytes piece) {
    to = std::ranges::copy(piece, to).out;
  });
}

void StreamReader::ForEachWindow(Range range,
                                 const std::function<void(SharedBuffer, Bytes)>& visit) const {
  for (uint64_t at = range.offset; at < range.end();) {
    const Range window = stream_->WindowAt(at);
    SharedBuffer buffer = GetWindow(window, Track(window));
    const Bytes piece =
        buffer->span().subspan(at - window.offset, std::min(window.end(), range.end()) - at);
    visit(std::move(buffer), piece);
    at += piece.size();
  }
}

SharedBuffer StreamReader::GetWindow(Range window, WindowCache::Use use) const {
  return cache_.GetWindow({owner_, window.offset}, window.size, use,
                          [&](MutableBytes out) { stream_->Decode(window.offset, out); });
}

WindowCache::Use StreamReader::Track(Range window) const {
  const std::scoped_lock lock(mutex_);
  // The kernel's requests overtake one another, so a run takes steps in both directions, the longer
  // the more it has proved itself.
  auto* found = std::ranges::find_if(cursors_, [&](const Cursor& each) {
    const uint64_t slack = std::min(4 * (each.window.offset - each.start), kMostOvertaking);
    return each.window.size != 0 && window.offset <= each.window.end() + slack &&
           window.offset >= each.start && each.window.offset <= window.end() + slack;
  });
  const bool is_new = found == cursors_.end();
  if (is_new) *--found = {window, window.offset, window.end(), window.offset};
  std::rotate(cursors_.begin(), found, found + 1);
  Cursor& cursor = cursors_[0];
  if (is_new) return WindowCache::Use::kRandom;
  if (window.offset < cursor.window.end()) return WindowCache::Use::kSequential;
  cursor.window = window;

  const uint64_t reach =
      std::min({window.offset - cursor.start, kMostPrefetch, cache_.capacity() / 8});
  for (cursor.prefetched = std::max(cursor.prefetched, window.end()); cursor.prefetched < size();) {
    const Range next = stream_->WindowAt(cursor.prefetched);
    if (next.end() - window.end() > reach) break;
    cursor.prefetched = next.end();
    pool_.Submit([weak = weak_from_this(), next] {
      const auto self = weak.lock();
      if (self != nullptr) self->GetWindow(next, WindowCache::Use::kSequential);
    });
  }
  for (; window.offset - cursor.dropped > kKeptBehind;
       cursor.dropped = stream_->WindowAt(cursor.dropped).end()) {
    cache_.DropIfCold({owner_, cursor.dropped});
  }
  return WindowCache::Use::kSequential;
}

}  // namespace lz4sfs
