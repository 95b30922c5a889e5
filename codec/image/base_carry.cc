// The half of BaseImage that brings its data over.

#include "codec/base/cancel.h"
#include "codec/image/base_image.h"

namespace lz4sfs::image {
namespace {

// The dead bytes of all copied segments stay below one part in so many of the live ones.
constexpr uint64_t kLiveForDead = 20;

struct OldSegment {
  uint64_t start = 0;
  std::vector<Range> live;
  uint64_t live_stored = 0;
  uint64_t dead_stored = 0;
  bool copied = false;

  double dead_share() const {
    return static_cast<double>(dead_stored) / static_cast<double>(live_stored + dead_stored + 1);
  }
};

// From the start of each stretch of the older content that is still in use to its end.
std::map<uint64_t, uint64_t> LiveStretches(const TreeBuilder& tree) {
  std::map<uint64_t, uint64_t> live;
  tree.ForEachRun([&](Range run) {
    if (run.offset < Placements::kInBase) return;
    uint64_t start = run.offset - Placements::kInBase;
    uint64_t end = start + run.size;
    auto next = live.upper_bound(start);
    if (next != live.begin() && std::prev(next)->second >= start) --next;
    for (; next != live.end() && next->first <= end; next = live.erase(next)) {
      start = std::min(start, next->first);
      end = std::max(end, next->second);
    }
    live.emplace_hint(next, start, end);
  });
  return live;
}

std::vector<OldSegment> LiveSegments(const TreeBuilder& tree,
                                     const lz4s::v2::SegmentStream& content, uint64_t size) {
  std::vector<OldSegment> segments;
  for (const auto& [begin, end] : LiveStretches(tree)) {
    for (uint64_t at = begin; at < end; at = segments.back().live.back().end()) {
      if (segments.empty() || segments.back().start != RoundDown(at, size))
        segments.push_back({RoundDown(at, size)});
      OldSegment& segment = segments.back();
      segment.live.push_back({at, std::min(end, segment.start + size) - at});
      segment.live_stored += content.StoredSizeOf(segment.live.back());
    }
  }
  for (OldSegment& segment : segments) {
    const Range whole = Range{segment.start, size}.Below(content.size());
    segment.dead_stored = content.StoredSizeOf(whole) - segment.live_stored;
    // Only the last segment of a file may be short.
    segment.copied = whole.size == size && segment.dead_stored <= segment.live_stored;
  }
  return segments;
}

// Gives up the most wasteful segments until the others are within the bound.
void BoundWaste(std::vector<OldSegment>& segments) {
  uint64_t live = 0;
  uint64_t dead = 0;
  std::vector<OldSegment*> copied;
  for (OldSegment& segment : segments) {
    live += segment.live_stored;
    dead += segment.copied ? segment.dead_stored : 0;
    if (segment.copied) copied.push_back(&segment);
  }
  std::ranges::stable_sort(copied, std::greater(), &OldSegment::dead_share);
  for (OldSegment* worst : copied) {
    if (dead <= live / kLiveForDead) break;
    worst->copied = false;
    dead -= worst->dead_stored;
  }
}

}  // namespace

void BaseImage::Carry(TreeBuilder& tree, lz4s::v2::V2Packer& packer) const {
  const uint64_t size = uint64_t{1} << shift_;
  std::vector<OldSegment> segments = LiveSegments(tree, content_, size);
  BoundWaste(segments);
  Placements& placements = tree.placements();
  uint64_t in_front = 0;
  for (OldSegment& segment : segments) {
    if (!segment.copied) continue;
    ThrowIfCancelled();
    lz4s::v2::CodedSegment coded;
    try {
      coded = content_.ReadCoded(segment.start);
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
      segment.copied = false;  // Its live parts have been read, so the damage lies in others.
      continue;
    }
    packer.Prepend(coded);
    placements.Settle({Placements::kInBase + segment.start, size},
                      std::exchange(in_front, in_front + size));
  }
  placements.Shift(in_front);

  Buffer buffer;
  for (const OldSegment& segment : segments) {
    if (segment.copied) continue;
    for (const Range& live : segment.live) {
      ThrowIfCancelled();
      const MutableBytes bytes = buffer.Scratch(live.size);
      content_.Decode(live.offset, bytes);
      placements.Settle({Placements::kInBase + live.offset, live.size}, packer.content_size());
      packer.NoteFileStart();
      packer.Write(bytes);
    }
  }
}

}  // namespace lz4sfs::image
