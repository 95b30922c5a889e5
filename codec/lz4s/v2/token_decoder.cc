// Segments of LZ4s cells.

#include <array>

#include "codec/base/counters.h"
#include "codec/lz4s/decoder/decoder.h"
#include "codec/lz4s/v2/segment_decoder.h"

namespace lz4sfs::lz4s::v2 {
namespace {

size_t CellCount(const Located& located) { return DivideUp(located.size, kCellSize); }
size_t CellSize(const Located& located, size_t cell) {
  return std::min(kCellSize, located.size - (cell * kCellSize));
}
size_t IndexSize(const Located& located) { return CellCount(located) * sizeof(uint16_t); }

// What decoding any part of a segment of cells needs, in one buffer for the Memo: the padded
// dictionary, and then where each cell starts among the segment's tokens.
class Resident {
 public:
  static size_t SizeFor(size_t cells) { return StartAt(cells + 1); }
  static size_t StartAt(size_t cell) { return kPaddedDictionarySize + (cell * sizeof(uint32_t)); }

  explicit Resident(SharedBuffer bytes) : bytes_(std::move(bytes)) {}

  const uint8_t* dictionary() const { return bytes_->data(); }
  // Copies reach into the dictionary at random, and wait for memory one by one. For more than a
  // cell, it is quicker to have the processor fetch all of it.
  void Warm() const {
    constexpr size_t kLineSize = 64;
    thread_local const uint8_t* latest = nullptr;
    if (std::exchange(latest, dictionary()) == dictionary()) return;
    for (size_t at = 0; at < kMaxDictionarySize; at += kLineSize)
      __builtin_prefetch(dictionary() + at, 0, 2);
  }
  size_t start(size_t cell) const { return Load<uint32_t>(bytes_->data() + StartAt(cell)); }

 private:
  SharedBuffer bytes_;
};

class TokenDecoder final : public SegmentDecoder {
 public:
  TokenDecoder(const SegmentSources& sources, bool strict) : sources_(sources), strict_(strict) {}

  void Decode(const Located& located, size_t offset, MutableBytes out) const override {
    counters.decoded_bytes.Add(out.size());
    const Resident resident = ResidentOf(located);
    const size_t first = offset / kCellSize;
    const size_t end = DivideUp(offset + out.size(), kCellSize);
    if (end - first > 1) resident.Warm();
    const uint8_t* stored = ReadCells(located, resident, first, end);

    // A cell of which only a part is wanted is decoded aside.
    std::array<uint8_t, kCellSize> head;
    std::array<uint8_t, kCellSize> tail;
    const bool cut_head = offset % kCellSize != 0;
    const size_t tail_size = offset + out.size() - ((end - 1) * kCellSize);
    const bool cut_tail = tail_size < CellSize(located, end - 1) && !(cut_head && end == first + 1);

    // Neighbouring cells of tokens join into lanes, each with an equal share of the stored bytes.
    const size_t share = strict_ ? 0 : (resident.start(end) - resident.start(first)) / kLaneCount;
    std::array<Lane, (kPieceSize / kCellSize)> lanes;
    size_t lane_count = 0;
    bool joinable = false;
    for (size_t cell = first; cell < end; ++cell) {
      const bool is_head = cut_head && cell == first;
      const bool is_tail = cut_tail && cell + 1 == end;
      uint8_t* aside = is_head ? head.data() : tail.data();
      uint8_t* to = is_head || is_tail ? aside : &out[(cell * kCellSize) - offset];
      const size_t size = CellSize(located, cell);
      const Bytes from(stored + (resident.start(cell) - resident.start(first)),
                       resident.start(cell + 1) - resident.start(cell));
      if (from.empty() || from.size() == size) {
        std::fill(CopyBytes(from, to), to + size, 0);
        joinable = false;
        continue;
      }
      if (!joinable || is_tail) lanes[lane_count++] = {from.data(), nullptr, to, nullptr};
      Lane& lane = lanes[lane_count - 1];
      lane.in_end = from.data() + from.size();
      // Small files end anywhere in a cell, and its rest is of no use.
      lane.partial = !strict_ && cell + 1 == end && tail_size + kPartialSlack < size;
      lane.out_end = to + (lane.partial ? tail_size + kPartialSlack : size);
      joinable = !is_head && static_cast<size_t>(lane.in_end - lane.in) < share;
    }
    if (ActiveKernel().decode({lanes.data(), lane_count},
                              {stored - kWindowSize, resident.dictionary()}) != DecodeStatus::kOk) {
      FailSegment(located, "an invalid token");
    }
    if (cut_head) {
      const size_t skipped = offset % kCellSize;
      std::copy_n(&head[skipped], std::min(out.size(), kCellSize - skipped), out.data());
    }
    if (cut_tail) std::copy_n(tail.data(), tail_size, out.last(tail_size).data());
  }

  uint64_t StoredSizeOf(const Located& located, size_t count) const override {
    const Resident resident = ResidentOf(located);
    const size_t cell = count / kCellSize;
    if (count % kCellSize == 0) return resident.start(cell);
    return resident.start(cell) + ((resident.start(cell + 1) - resident.start(cell)) *
                                   (count % kCellSize) / CellSize(located, cell));
  }

 private:
  Resident ResidentOf(const Located& located) const {
    return Resident(sources_.container->memo().Get(
        {owner_, located.number}, Resident::SizeFor(CellCount(located)),
        [&](MutableBytes to) { LoadResident(located, to); }));
  }

  void LoadResident(const Located& located, MutableBytes out) const {
    const size_t filled = sources_.ReadDictionary(located, out.first(kMaxDictionarySize));
    std::fill(&out[filled], &out[kPaddedDictionarySize], 0);

    const BlobRef& data = located.segment.data;
    const Bytes index = ReadBlob(sources_.body(), data, {0, IndexSize(located)}, StoredScratch());
    uint32_t start = 0;
    for (size_t cell = 0; cell < CellCount(located); ++cell) {
      Store(&out[Resident::StartAt(cell)], start);
      const auto stored_size = Load<uint16_t>(&index[cell * sizeof(uint16_t)]);
      if (stored_size > CellSize(located, cell)) FailSegment(located, "an invalid cell index");
      start += stored_size;
    }
    Store(&out[Resident::StartAt(CellCount(located))], start);
    if (index.size() + start != data.size) FailSegment(located, "an invalid cell index");
  }

  // Returns the stored bytes of the cells [first, end), with the window of the first cell of tokens
  // in front of them.
  const uint8_t* ReadCells(const Located& located, const Resident& resident, size_t first,
                           size_t end) const {
    const size_t begin = resident.start(first);
    const size_t size = resident.start(end) - begin;
    size_t history = 0;
    for (size_t cell = first; cell < end && history == 0; ++cell) {
      const size_t stored = resident.start(cell + 1) - resident.start(cell);
      if (stored != 0 && stored != CellSize(located, cell)) history = std::min(begin, kWindowSize);
    }
    static_assert(kWindowSize >= kDecoderSlack);
    const Range range{IndexSize(located) + begin - history, history + size};
    uint8_t* cells =
        ReadBlob(sources_.body(), located.segment.data, range, StoredScratch(), kWindowSize)
            .data() +
        history;
    // Before a segment's first token stand zeros.
    std::fill(cells - kWindowSize, cells - history, 0);
    return cells;
  }

  const SegmentSources& sources_;
  bool strict_;
  uint64_t owner_ = Memo::NewOwner();
};

}  // namespace

std::unique_ptr<SegmentDecoder> MakeTokenDecoder(const SegmentSources& sources, bool strict) {
  return std::make_unique<TokenDecoder>(sources, strict);
}

}  // namespace lz4sfs::lz4s::v2
