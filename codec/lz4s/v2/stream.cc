#include "codec/lz4s/v2/stream.h"

#include <array>

#include "codec/base/counters.h"
#include "codec/base/limits.h"
#include "codec/base/per_thread.h"
#include "codec/lz4s/decoder/decoder.h"
#include "codec/lz4s/v2/segment.h"

namespace lz4sfs::lz4s::v2 {
namespace {

// Stored bytes are read, checked and decoded in pieces that stay in the processor's cache.
constexpr size_t kPieceSize = 256 * kKiB;

// What decoding any part of a segment of cells needs, in one buffer for the Memo: the padded
// dictionary, and then where each cell starts among the segment's tokens.
class Resident {
 public:
  static size_t SizeFor(size_t cells) { return StartAt(cells + 1); }
  static size_t StartAt(size_t cell) { return kPaddedDictionarySize + (cell * sizeof(uint32_t)); }

  explicit Resident(SharedBuffer bytes) : bytes_(std::move(bytes)) {}

  const uint8_t* dictionary() const { return bytes_->data(); }
  size_t start(size_t cell) const { return Load<uint32_t>(bytes_->data() + StartAt(cell)); }

 private:
  SharedBuffer bytes_;
};

// A segment and its place.
struct Located {
  uint64_t number;
  size_t size;
  Segment segment;

  size_t cell_count() const { return DivideUp(size, kCellSize); }
  size_t CellSize(size_t cell) const { return std::min(kCellSize, size - (cell * kCellSize)); }
  size_t index_size() const { return cell_count() * sizeof(uint16_t); }
};

[[noreturn]] void FailSegment(const Located& located, std::string_view fault) {
  FailDamaged("damaged: segment {} has {}", located.number, fault);
}

Buffer& StoredScratch() {
  static const PerThread<Buffer> buffer;
  return *buffer;
}

class V2Stream final : public FineGrainedStream {
 public:
  V2Stream(ContainerPtr container, const ReadOptions& options)
      : container_(std::move(container)),
        segments_(container_->Section(kSegmentsSection)),
        shift_(container_->trailer().segment_shift),
        strict_(options.strict) {
    if (shift_ < kLeastSegmentShift || shift_ > kMostSegmentShift ||
        segments_->size() != DivideUp(size(), uint64_t{1} << shift_) * sizeof(Segment)) {
      FailDamaged("damaged: the segment table does not fit the content");
    }
    const std::vector<Digest> digests = ExternalDictionaries(*container_);
    for (const Digest& digest : digests) {
      const auto found = std::ranges::find(options.dictionaries, digest, &Dictionary::digest);
      external_.push_back(found != options.dictionaries.end() ? *found : nullptr);
    }
    if (std::ranges::find(external_, nullptr) != external_.end()) RequireThoseInUse(digests);
  }

  uint64_t size() const override { return container_->trailer().content_size; }
  bool remote() const override { return body().remote(); }

  void Decode(uint64_t offset, MutableBytes out) const override {
    counters.decoded_bytes.Add(out.size());
    while (!out.empty()) {
      const Located located = Locate(offset);
      const size_t within = offset - (located.number << shift_);
      const size_t count =
          std::min({out.size(), located.size - within, kPieceSize - (within % kCellSize)});
      DecodePiece(located, within, out.first(count));
      offset += count;
      out = out.subspan(count);
    }
  }

  void WillNeed(Range range) const override {
    // Neighbouring segments are stored side by side, each after its dictionary.
    Range stored;
    for (uint64_t at = range.offset; at < range.end(); at = ((at >> shift_) + 1) << shift_) {
      const Segment segment = Locate(at).segment;
      for (const BlobRef& blob : {segment.dictionary, segment.data}) {
        if (blob.coding == Coding::kNone || blob.coding == Coding::kExternal) continue;
        const Range next = StoredRangeOf(blob).Below(body().size());
        if (next.offset != stored.end()) body().WillNeed(std::exchange(stored, {next.offset, 0}));
        stored.size += next.size;
      }
    }
    body().WillNeed(stored);
  }

  uint64_t ZerosAt(uint64_t offset) const override {
    const Located located = Locate(offset);
    if (located.segment.data.coding != Coding::kNone) return 0;
    return (located.number << shift_) + located.size - offset;
  }

 private:
  const Source& body() const { return *container_->body(); }

  void RequireThoseInUse(const std::vector<Digest>& digests) const {
    for (SourceCursor in(*segments_, {0, segments_->size()}); in.remaining() != 0;) {
      const auto [data, dictionary] = in.Take<Segment>();
      if (data.coding == Coding::kCells && dictionary.coding == Coding::kExternal &&
          dictionary.offset < external_.size() && external_[dictionary.offset] == nullptr) {
        Fail(ErrorKind::kUnsupported, "it needs the dictionary {}: give that file with --dict FILE",
             FormatDigest(digests[dictionary.offset]));
      }
    }
  }

  Located Locate(uint64_t offset) const {
    const uint64_t number = offset >> shift_;
    return {number, std::min(uint64_t{1} << shift_, size() - (number << shift_)),
            ReadRecord<Segment>(*segments_, number)};
  }

  void DecodePiece(const Located& located, size_t offset, MutableBytes out) const {
    const BlobRef& data = located.segment.data;
    if (data.coding == Coding::kCells) {
      DecodeCells(located, offset, out);
    } else if (data.coding == Coding::kRaw && data.size == located.size) {
      CopyBytes(ReadBlob(body(), data, {offset, out.size()}, StoredScratch()), out.data());
    } else if (data.coding == Coding::kNone) {
      std::ranges::fill(out, 0);
    } else {
      FailSegment(located, "an invalid coding or size");
    }
  }

  void LoadResident(const Located& located, MutableBytes out) const {
    const BlobRef& dictionary = located.segment.dictionary;
    size_t filled = 0;
    if (dictionary.coding == Coding::kExternal) {
      if (dictionary.offset >= external_.size()) FailSegment(located, "an unknown dictionary");
      const Bytes bytes = external_[dictionary.offset]->Tail(kMaxDictionarySize);
      CopyBytes(bytes, out.data());
      filled = bytes.size();
    } else if (dictionary.coding != Coding::kNone) {
      filled = ReadSmall(body(), dictionary, out.first(kMaxDictionarySize));
    }
    std::fill(&out[filled], &out[kPaddedDictionarySize], 0);

    const BlobRef& data = located.segment.data;
    const Bytes index = ReadBlob(body(), data, {0, located.index_size()}, StoredScratch());
    uint32_t start = 0;
    for (size_t cell = 0; cell < located.cell_count(); ++cell) {
      Store(&out[Resident::StartAt(cell)], start);
      const auto stored_size = Load<uint16_t>(&index[cell * sizeof(uint16_t)]);
      if (stored_size > located.CellSize(cell)) FailSegment(located, "an invalid cell index");
      start += stored_size;
    }
    Store(&out[Resident::StartAt(located.cell_count())], start);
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
      if (stored != 0 && stored != located.CellSize(cell)) history = std::min(begin, kWindowSize);
    }
    static_assert(kWindowSize >= kDecoderSlack);
    const Range range{located.index_size() + begin - history, history + size};
    uint8_t* cells =
        ReadBlob(body(), located.segment.data, range, StoredScratch(), kWindowSize).data() +
        history;
    // Before a segment's first token stand zeros.
    std::fill(cells - kWindowSize, cells - history, 0);
    return cells;
  }

  void DecodeCells(const Located& located, size_t offset, MutableBytes out) const {
    const Resident resident(
        container_->memo().Get({owner_, located.number}, Resident::SizeFor(located.cell_count()),
                               [&](MutableBytes to) { LoadResident(located, to); }));
    const size_t first = offset / kCellSize;
    const size_t end = DivideUp(offset + out.size(), kCellSize);
    const uint8_t* stored = ReadCells(located, resident, first, end);

    // A cell of which only a part is wanted is decoded aside.
    std::array<uint8_t, kCellSize> head;
    std::array<uint8_t, kCellSize> tail;
    const bool cut_head = offset % kCellSize != 0;
    const size_t tail_size = offset + out.size() - ((end - 1) * kCellSize);
    const bool cut_tail = tail_size < located.CellSize(end - 1) && !(cut_head && end == first + 1);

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
      const size_t size = located.CellSize(cell);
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
      lane.out_end = to + size;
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

  ContainerPtr container_;
  SourcePtr segments_;
  unsigned shift_;
  bool strict_;
  std::vector<DictionaryPtr> external_;  // Null for one that no segment uses.
  uint64_t owner_ = Memo::NewOwner();
};

}  // namespace

std::vector<Digest> ExternalDictionaries(const Container& container) {
  if (!container.Has(kDictionariesSection)) return {};
  const SourcePtr section = container.Section(kDictionariesSection);
  const uint64_t count = section->size() / sizeof(Digest);
  if (count > limits::kExternalDictionaries) {
    Fail(ErrorKind::kLimit, "it names more dictionaries than the limit of {}",
         limits::kExternalDictionaries);
  }
  std::vector<Digest> digests(count);
  for (uint64_t i = 0; i < count; ++i) digests[i] = ReadRecord<Digest>(*section, i);
  return digests;
}

StreamPtr OpenStream(ContainerPtr container, const ReadOptions& options) {
  return std::make_shared<V2Stream>(std::move(container), options);
}

}  // namespace lz4sfs::lz4s::v2
