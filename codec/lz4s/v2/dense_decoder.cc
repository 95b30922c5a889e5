// Segments of Zstandard cells.

#include <array>

#include "codec/base/counters.h"
#include "codec/base/search.h"
#include "codec/lz4s/v2/segment_decoder.h"
#include "codec/stream/zstd_context.h"

namespace lz4sfs::lz4s::v2 {
namespace {

struct Cell {
  Range decoded;  // Within the segment.
  Range stored;   // Within its payload.

  bool is_frame() const { return stored.size != 0 && stored.size != decoded.size; }
};

// The checked index of a segment, in a buffer of the Memo.
class CellIndex {
 public:
  CellIndex(DenseHeader header, SharedBuffer ends) : header_(header), ends_(std::move(ends)) {}

  size_t dictionary_size() const { return header_.dictionary_size; }

  Cell operator[](size_t number) const {
    const DenseCell before = number != 0 ? End(number - 1) : DenseCell();
    const DenseCell end = End(number);
    return {{before.decoded_end, end.decoded_end - before.decoded_end},
            {sizeof(DenseHeader) + ends_->size() + before.stored_end,
             end.stored_end - before.stored_end}};
  }
  size_t NumberAt(size_t offset) const {
    return PartitionPoint(header_.cell_count,
                          [&](uint64_t i) { return End(i).decoded_end <= offset; });
  }

 private:
  DenseCell End(size_t number) const {
    return Load<DenseCell>(ends_->data() + (number * sizeof(DenseCell)));
  }

  DenseHeader header_;
  SharedBuffer ends_;
};

// False unless the frame decodes to exactly `out`.
bool DecodeFrame(Bytes frame, Bytes dictionary, MutableBytes out) {
  ZSTD_DCtx* zstd = OwnZstdDecoder();
  const bool raw = dictionary.size() >= sizeof(uint32_t) &&
                   Load<uint32_t>(dictionary.data()) != ZSTD_MAGIC_DICTIONARY;
  if (!raw) {
    return ZSTD_decompress_usingDict(zstd, out.data(), out.size(), frame.data(), frame.size(),
                                     dictionary.data(), dictionary.size()) == out.size();
  }
  // Given so, a dictionary other than the last is taken to be cold, and its bytes are prefetched.
  if (ZSTD_isError(ZSTD_DCtx_refPrefix(zstd, dictionary.data(), dictionary.size())) != 0)
    throw std::bad_alloc();
  return ZSTD_decompressDCtx(zstd, out.data(), out.size(), frame.data(), frame.size()) ==
         out.size();
}

class DenseDecoder final : public SegmentDecoder {
 public:
  explicit DenseDecoder(const SegmentSources& sources)
      : sources_(sources), memo_(sources.container->memo()) {}

  void Decode(const Located& located, size_t offset, MutableBytes out) const override {
    const CellIndex index = IndexOf(located);
    for (size_t number = index.NumberAt(offset); !out.empty();) {
      const Cell cell = index[number];
      size_t end = number;
      size_t count = 0;
      while (offset == cell.decoded.offset && count < out.size() &&
             index[end].decoded.size <= out.size() - count)
        count += index[end++].decoded.size;
      if (count != 0) {
        DecodeWhole(located, index, number, end, out.first(count));
      } else {
        count = std::min(out.size(), cell.decoded.end() - offset);
        DecodePart(located, index, end++, offset - cell.decoded.offset, out.first(count));
      }
      number = end;
      offset += count;
      out = out.subspan(count);
    }
  }

  uint64_t StoredSizeOf(const Located& located, size_t count) const override {
    if (count == 0) return 0;
    const CellIndex index = IndexOf(located);
    const Cell cell = index[index.NumberAt(count - 1)];
    return cell.stored.offset +
           (cell.stored.size * (count - cell.decoded.offset) / cell.decoded.size);
  }

 private:
  Bytes ReadPayload(const Located& located, Range range) const {
    if (range.size == 0) return {};
    return ReadBlob(sources_.body(), located.segment.data, range, StoredScratch());
  }

  CellIndex IndexOf(const Located& located) const {
    const auto header =
        Load<DenseHeader>(memo_
                              .Get({headers_, located.number}, sizeof(DenseHeader),
                                   [&](MutableBytes to) {
                                     CopyBytes(ReadPayload(located, {0, to.size()}), to.data());
                                   })
                              ->data());
    const size_t size = size_t{header.cell_count} * sizeof(DenseCell);
    if (header.cell_count == 0 || header.cell_count > DivideUp(located.size, kDenseBytesForCell) ||
        header.dictionary_size > kLargestDenseDictionary) {
      FailSegment(located, "an invalid cell index");
    }
    return {header, memo_.Get({indexes_, located.number}, size,
                              [&](MutableBytes to) { LoadIndex(located, to); })};
  }

  void LoadIndex(const Located& located, MutableBytes out) const {
    CopyBytes(ReadPayload(located, {sizeof(DenseHeader), out.size()}), out.data());
    DenseCell last;
    for (size_t at = 0; at < out.size(); at += sizeof(DenseCell)) {
      const auto cell = Load<DenseCell>(&out[at]);
      const uint32_t size = cell.decoded_end - last.decoded_end;
      if (cell.decoded_end <= last.decoded_end || size > kLargestDenseCell ||
          cell.stored_end < last.stored_end || cell.stored_end - last.stored_end > size) {
        FailSegment(located, "an invalid cell index");
      }
      last = cell;
    }
    if (last.decoded_end != located.size ||
        sizeof(DenseHeader) + out.size() + last.stored_end != located.segment.data.size)
      FailSegment(located, "an invalid cell index");
  }

  SharedBuffer DictionaryOf(const Located& located, size_t size) const {
    return memo_.Get({dictionaries_, located.number}, size, [&](MutableBytes to) {
      if (sources_.ReadDictionary(located, to) != size)
        FailSegment(located, "a dictionary of another size");
    });
  }

  // Decodes the cells [first, end), which fill `out`.
  void DecodeWhole(const Located& located, const CellIndex& index, size_t first, size_t end,
                   MutableBytes out) const {
    const SharedBuffer dictionary = DictionaryOf(located, index.dictionary_size());
    const uint64_t start = index[first].stored.offset;
    const Bytes stored = ReadPayload(located, {start, index[end - 1].stored.end() - start});
    counters.decoded_bytes.Add(out.size());
    uint8_t* to = out.data();
    for (size_t number = first; number < end; to += index[number++].decoded.size) {
      const Cell cell = index[number];
      const Bytes from = stored.subspan(cell.stored.offset - start, cell.stored.size);
      if (!cell.is_frame()) {
        std::fill(CopyBytes(from, to), to + cell.decoded.size, uint8_t{0});
      } else if (!DecodeFrame(from, dictionary->span(), {to, cell.decoded.size})) {
        FailSegment(located, "an invalid frame");
      }
    }
  }

  // A frame decodes only whole, so it is kept for those who want the rest of it.
  void DecodePart(const Located& located, const CellIndex& index, size_t number, size_t offset,
                  MutableBytes out) const {
    const Cell cell = index[number];
    if (!cell.is_frame()) {
      counters.decoded_bytes.Add(out.size());
      const Bytes from = ReadPayload(
          located, {cell.stored.offset + offset, cell.stored.size != 0 ? out.size() : 0});
      std::fill(CopyBytes(from, out.data()), out.data() + out.size(), uint8_t{0});
      return;
    }
    const Memo::Key key{cells_, (located.number << sources_.container->trailer().segment_shift) +
                                    cell.decoded.offset};
    std::atomic<size_t>& served = served_[((located.number * 1021) + number) % served_.size()];
    const SharedBuffer decoded = memo_.Get(key, cell.decoded.size, [&](MutableBytes to) {
      served = 0;
      DecodeWhole(located, index, number, number + 1, to);
    });
    CopyBytes(decoded->span().subspan(offset, out.size()), out.data());
    // Reusing its memory is faster than touching new pages.
    if ((served += out.size()) == cell.decoded.size) memo_.DropIfCold(key);
  }

  const SegmentSources& sources_;
  Memo& memo_;
  uint64_t headers_ = Memo::NewOwner();
  uint64_t indexes_ = Memo::NewOwner();
  uint64_t dictionaries_ = Memo::NewOwner();
  uint64_t cells_ = Memo::NewOwner();
  // The bytes that were taken from each kept cell. Cells that share a counter are only kept longer.
  mutable std::array<std::atomic<size_t>, 256> served_{};
};

}  // namespace

std::unique_ptr<SegmentDecoder> MakeDenseDecoder(const SegmentSources& sources) {
  return std::make_unique<DenseDecoder>(sources);
}

}  // namespace lz4sfs::lz4s::v2
