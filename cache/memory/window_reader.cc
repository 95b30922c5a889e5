#include "cache/memory/window_reader.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kMostPrefetch = 12 * kMiB;
// A long run gives its old windows back: reusing their memory is faster than touching new pages.
constexpr uint64_t kKeptBehind = 32 * kMiB;

}  // namespace

void WindowReader::GatherWithin(Range range, Gathered& out) const {
  ForEachWindow(range,
                [&](SharedBuffer window, Bytes piece) { out.Add(std::move(window), piece); });
}

void WindowReader::Fill(uint64_t offset, MutableBytes out) const {
  uint8_t* to = out.data();
  ForEachWindow({offset, out.size()},
                [&](const SharedBuffer& /*window*/, Bytes piece) { to = CopyBytes(piece, to); });
}

void WindowReader::ForEachWindow(Range range,
                                 const std::function<void(SharedBuffer, Bytes)>& visit) const {
  for (uint64_t at = range.offset; at < range.end();) {
    const Range window = stream().WindowAt(at);
    SharedBuffer buffer = GetWindow(window, Track(window));
    const Bytes piece =
        buffer->span().subspan(at - window.offset, std::min(window.end(), range.end()) - at);
    visit(std::move(buffer), piece);
    at += piece.size();
  }
}

SharedBuffer WindowReader::GetWindow(Range window, WindowCache::Use use) const {
  return cache_.GetWindow({owner_, window.offset}, window.size, use,
                          [&](MutableBytes out) { stream().Decode(window.offset, out); });
}

WindowCache::Use WindowReader::Track(Range window) const {
  const std::scoped_lock lock(mutex_);
  const ReadRuns::Step step = runs_.Note(window);
  if (step == ReadRuns::Step::kFirst) return WindowCache::Use::kRandom;
  if (step == ReadRuns::Step::kWithin) return WindowCache::Use::kSequential;

  ReadRuns::Run& run = runs_.latest();
  const uint64_t reach =
      std::min({window.offset - run.start, kMostPrefetch, cache_.capacity() / 8});
  while (run.ahead < size()) {
    const Range next = stream().WindowAt(run.ahead);
    if (next.end() - window.end() > reach) break;
    run.ahead = next.end();
    pool_.Submit([weak = weak_from_this(), next] {
      const auto self = weak.lock();
      if (self != nullptr) self->GetWindow(next, WindowCache::Use::kSequential);
    });
  }
  for (; window.offset - run.behind > kKeptBehind;
       run.behind = stream().WindowAt(run.behind).end()) {
    cache_.DropIfCold({owner_, run.behind});
  }
  return WindowCache::Use::kSequential;
}

}  // namespace lz4sfs
