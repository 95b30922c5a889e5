// The half of BaseImage that brings its data over.

#include "codec/base/cancel.h"
#include "codec/image/base_image.h"
#include "codec/image/stretches.h"

namespace lz4sfs::image {
namespace {

// The dead bytes of all copied segments stay below one part in so many of the live ones.
constexpr uint64_t kLiveForDead = 20;

struct OldSegment {
  uint64_t start = 0;
  uint64_t live_stored = 0;
  uint64_t dead_stored = 0;
  bool copied = false;

  double dead_share() const {
    return static_cast<double>(dead_stored) / static_cast<double>(live_stored + dead_stored + 1);
  }
};

// Visits the parts of the older content that are in use, in the order of the files.
void ForEachOldRun(const TreeBuilder& tree, const VisitRun& visit) {
  tree.ForEachRun([&](Range run) {
    ThrowIfCancelled();
    if (run.offset >= Placements::kInBase) visit({run.offset - Placements::kInBase, run.size});
  });
}

std::vector<OldSegment> LiveSegments(const Stretches& live, const lz4s::v2::SegmentStream& content,
                                     uint64_t size) {
  std::vector<OldSegment> segments;
  for (Range part; (part = live.FirstIn({part.end(), content.size() - part.end()})).size != 0;) {
    const uint64_t start = RoundDown(part.offset, size);
    part = part.Below(start + size);
    if (segments.empty() || segments.back().start != start) segments.push_back({start});
    segments.back().live_stored += content.StoredSizeOf(part);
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
void BoundWaste(std::vector<OldSegment>& segments, uint64_t most_dead) {
  uint64_t dead = 0;
  std::vector<OldSegment*> copied;
  for (OldSegment& segment : segments) {
    dead += segment.copied ? segment.dead_stored : 0;
    if (segment.copied) copied.push_back(&segment);
  }
  std::ranges::sort(copied, {}, [](const OldSegment* each) {
    return std::pair(-each->dead_share(), each->start);
  });
  for (OldSegment* worst : copied) {
    if (dead <= most_dead) break;
    worst->copied = false;
    dead -= worst->dead_stored;
  }
}

// A file that an earlier update has changed lies far from its neighbours, and compresses worse
// there. So a gap of up to `widest` bytes between files that move goes with them.
void CloseGaps(const TreeBuilder& tree, uint64_t widest, Stretches& staying, Stretches& moving) {
  std::vector<Range> gap;
  uint64_t gap_size = 0;
  uint64_t stretch_size = 0;  // Of what moves just before it.
  ForEachOldRun(tree, [&](Range run) {
    if (moving.FirstIn(run).size == 0) {
      gap.push_back(run);
      gap_size += run.size;
      if (gap_size <= std::min(stretch_size, widest)) return;
      stretch_size = 0;
    } else {
      for (const Range& each : gap) {
        for (Range part; (part = staying.TakeFirstIn(each)).size != 0;) moving.Add(part);
      }
      stretch_size += run.size;
    }
    gap.clear();
    gap_size = 0;
  });
}

void CopyDecoded(const Stream& content, Range range, Sink& out) {
  Buffer buffer(std::min<uint64_t>(range.size, lz4s::v2::kPieceSize));
  for (uint64_t at = range.offset; at < range.end(); at += buffer.size()) {
    ThrowIfCancelled();
    buffer.Shrink(range.end() - at);
    content.Decode(at, buffer.span());
    out.Write(buffer.span());
  }
}

// Nothing if it is damaged. Its live parts have been read, so the damage then lies in others.
std::optional<lz4s::v2::CodedSegment> TryRead(const lz4s::v2::SegmentStream& content,
                                              uint64_t start) try {
  return content.ReadCoded(start);
} catch (const Error& error) {
  if (error.kind() != ErrorKind::kDamaged) throw;
  return std::nullopt;
}

}  // namespace

void BaseImage::Carry(TreeBuilder& tree, lz4s::v2::V2Packer& packer) const {
  const uint64_t size = uint64_t{1} << shift_;
  Stretches staying;
  ForEachOldRun(tree, [&](Range run) { staying.Add(run); });
  std::vector<OldSegment> segments = LiveSegments(staying, content_, size);
  uint64_t live = 0;
  for (const OldSegment& segment : segments) live += segment.live_stored;
  Stretches moving;
  const auto move_out_of = [&](const OldSegment& segment) {
    for (Range part; (part = staying.TakeFirstIn({segment.start, size})).size != 0;)
      moving.Add(part);
  };
  const auto bound_waste = [&] {
    BoundWaste(segments, live / kLiveForDead);
    for (const OldSegment& segment : segments) {
      if (!segment.copied) move_out_of(segment);
    }
  };
  bound_waste();
  CloseGaps(tree, size / 8, staying, moving);
  segments = LiveSegments(staying, content_, size);  // What has filled a gap is dead where it was.
  bound_waste();

  Placements& placements = tree.placements();
  uint64_t in_front = 0;
  for (const OldSegment& segment : segments) {
    ThrowIfCancelled();
    if (staying.FirstIn({segment.start, size}).size == 0) continue;
    const std::optional<lz4s::v2::CodedSegment> coded = TryRead(content_, segment.start);
    if (!coded) {
      move_out_of(segment);
      continue;
    }
    packer.Prepend(*coded);
    for (Range part; (part = staying.TakeFirstIn({segment.start, size})).size != 0;)
      placements.Settle({Placements::kInBase + part.offset, part.size},
                        in_front + (part.offset - segment.start));
    in_front += size;
  }
  placements.Shift(in_front);

  ForEachOldRun(tree, [&](Range run) {
    for (Range part; (part = moving.TakeFirstIn(run)).size != 0;) {
      placements.Settle({Placements::kInBase + part.offset, part.size}, packer.content_size());
      packer.NoteFileStart();
      CopyDecoded(content_, part, packer);
    }
  });
}

}  // namespace lz4sfs::image
