#include "cache/memory/fine_reader.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kWindow = WindowCache::kFineWindowSize;
// Reads that start within one such stretch are reads of one place.
constexpr uint64_t kPlaceSize = 4 * kKiB;
// A shorter run is over before another thread could help.
constexpr uint64_t kShortestRun = 512 * kKiB;
// What is decoded ahead should still be in the processor's cache when it is read.
constexpr uint64_t kMostAhead = kMiB;

}  // namespace

FineReader::FineReader(StreamPtr stream, WindowCache& cache, ThreadPool& pool)
    : StreamReader(std::move(stream)),
      cache_(cache),
      pool_(pool),
      straight_(this->stream()),
      plain_(this->stream().plain_source() != nullptr),
      // A remote source fetches ahead by itself, and knows better how far.
      decodes_ahead_(pool.size() > 1 && !this->stream().remote()) {}

template <typename Cached, typename Uncached>
void FineReader::Divide(Range range, Gathered::Goal goal, Cached cached, Uncached uncached) const {
  uint64_t done = range.offset;
  if (!plain_ && (goal == Gathered::Goal::kReader || has_windows_)) {
    if (goal == Gathered::Goal::kReader && decodes_ahead_) DecodeAhead(range);
    for (Range piece{range.offset, 0}; piece.end() < range.end();) {
      piece = Range{piece.end(), kWindow - (piece.end() % kWindow)}.Below(range.end());
      SharedBuffer window = FindWindow(piece, goal);
      if (window == nullptr) continue;
      if (done != piece.offset) uncached({done, piece.offset - done});
      const Bytes bytes = window->span().subspan(piece.offset % kWindow, piece.size);
      cached(std::move(window), bytes);
      done = piece.end();
    }
  }
  if (done != range.end()) uncached({done, range.end() - done});
}

void FineReader::GatherWithin(Range range, Gathered& out) const {
  Divide(
      range, out.goal(),
      [&](SharedBuffer window, Bytes piece) { out.Add(std::move(window), piece); },
      [&](Range rest) { stream().Decode(rest.offset, out.Add(rest.size)); });
}

void FineReader::Fill(uint64_t offset, MutableBytes out) const {
  uint8_t* to = out.data();
  Divide(
      {offset, out.size()}, Gathered::Goal::kReader,
      [&](const SharedBuffer& /*window*/, Bytes piece) { to = CopyBytes(piece, to); },
      [&](Range rest) {
        stream().Decode(rest.offset, {std::exchange(to, to + rest.size), rest.size});
      });
}

SharedBuffer FineReader::FindWindow(Range piece, Gathered::Goal goal) const {
  const uint64_t offset = RoundDown(piece.offset, kWindow);
  const bool again = goal == Gathered::Goal::kReader &&
                     cache_.revisits().Note({owner_, piece.offset / kPlaceSize});
  const auto use = again ? WindowCache::Use::kRandom : WindowCache::Use::kSequential;
  if (SharedBuffer window = has_windows_ ? cache_.Find({owner_, offset}, use) : nullptr)
    return window;
  if (!again) return nullptr;
  try {
    return GetWindow(offset, use);
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::kCancelled) throw;
    return nullptr;  // The fault may lie outside the piece.
  }
}

SharedBuffer FineReader::GetWindow(uint64_t offset, WindowCache::Use use) const {
  has_windows_ = true;
  return cache_.GetWindow({owner_, offset}, std::min(kWindow, size() - offset), use,
                          [&](MutableBytes out) { stream().Decode(offset, out); });
}

void FineReader::DecodeAhead(Range range) const {
  const std::scoped_lock lock(mutex_);
  if (runs_.Note(range) != ReadRuns::Step::kForward) return;
  ReadRuns::Run& run = runs_.latest();
  if (range.offset - run.start < kShortestRun) return;
  const uint64_t reach = std::min({range.offset - run.start, kMostAhead, cache_.capacity() / 8});
  // The reader is at the next window before another thread could have it ready.
  const uint64_t first = RoundUp(std::max(run.ahead, range.end() + kWindow), kWindow);
  const uint64_t end = std::min(range.end() + reach, size());
  if (first < end && end - first >= reach / 4) {
    run.ahead = RoundUp(end, kWindow);
    pool_.Submit([weak = weak_from_this(), first, end] {
      const auto self = weak.lock();
      for (uint64_t at = first; self != nullptr && at < end; at += kWindow)
        self->GetWindow(at, WindowCache::Use::kSequential);
    });
  }
  // Reusing their memory is faster than touching new pages.
  for (; range.offset - run.behind > kMostAhead; run.behind += kWindow)
    cache_.DropIfCold({owner_, RoundDown(run.behind, kWindow)});
}

}  // namespace lz4sfs
