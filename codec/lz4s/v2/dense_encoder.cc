// Segments of Zstandard cells.

#define ZSTD_STATIC_LINKING_ONLY  // For the names of two parameters. No such function is called.

#include "codec/lz4s/encoder/trainer.h"
#include "codec/lz4s/v2/segment_encoder.h"
#include "codec/stream/zstd_context.h"

namespace lz4sfs::lz4s::v2 {
namespace {

// Twice the size would save half a percent, and leave more threads idle.
constexpr uint8_t kSegmentShift = 23;

struct Effort {
  size_t cell_size;
  size_t dictionary_share;  // One byte of so many.
  int zstd_level;
};

Effort EffortFor(Level level) {
  if (level == Level::kFast)
    return {.cell_size = 24 * kKiB, .dictionary_share = 64, .zstd_level = 3};
  if (level == Level::kBest)
    return {.cell_size = 64 * kKiB, .dictionary_share = 16, .zstd_level = 17};
  return {.cell_size = 24 * kKiB, .dictionary_share = 16, .zstd_level = 10};
}

// Where the cell that starts at `begin` ends: at the start of a file, if one is near its usual end.
size_t CellEnd(size_t begin, size_t cell_size, size_t block_size,
               std::span<const uint32_t> file_starts) {
  const size_t usual = begin + cell_size;
  const size_t latest = usual + (cell_size / 4);
  if (latest >= block_size) return block_size;
  const auto after = std::ranges::upper_bound(file_starts, latest);
  return after != file_starts.begin() && after[-1] >= begin + (cell_size / 2) ? after[-1] : usual;
}

size_t Checked(size_t result) {
  if (ZSTD_isError(result) != 0)
    Fail(ErrorKind::kIo, "Zstandard cannot encode it: {}", ZSTD_getErrorName(result));
  return result;
}

class DenseEncoder final : public SegmentEncoder {
 public:
  explicit DenseEncoder(const PackOptions& options)
      : level_(options.level), effort_(EffortFor(level_)), external_(options.dictionary) {}

  uint8_t segment_shift() const override { return kSegmentShift; }

  CodedSegment Encode(Bytes block, std::span<const uint32_t> file_starts) const override {
    if (external_)
      return {EncodeCells(block, file_starts, external_->Tail(kLargestDenseDictionary)),
              {{}, Coding::kExternal}};
    const ByteVector trained = Train(block);
    return {EncodeCells(block, file_starts, trained),
            trained.empty() ? CodedBytes() : CompressSmall(trained, effort_.zstd_level)};
  }

  void AddSections(ContainerWriter& container) const override {
    container.AddSection(kDenseSection, ContainerWriter::Need::kRequired,
                         BytesOf(static_cast<uint8_t>(level_)));
  }

 private:
  ByteVector Train(Bytes block) const {
    if (block.size() <= 2 * effort_.cell_size) return {};
    ByteVector trained = TrainDictionary(
        block, std::min(block.size() / effort_.dictionary_share, kLargestDenseDictionary), level_);
    // With this in front, it would be taken for a dictionary with a header.
    if (trained.size() >= sizeof(uint32_t) &&
        Load<uint32_t>(trained.data()) == ZSTD_MAGIC_DICTIONARY)
      trained[0] = 0;
    return trained;
  }

  CodedBytes EncodeCells(Bytes block, std::span<const uint32_t> file_starts,
                         Bytes dictionary) const {
    const ZstdEncoder zstd;
    Checked(ZSTD_CCtx_setParameter(zstd.get(), ZSTD_c_compressionLevel, effort_.zstd_level));
    Checked(ZSTD_CCtx_setParameter(zstd.get(), ZSTD_c_contentSizeFlag, 0));
    // These only save time: otherwise the dictionary's tables are copied for each cell.
    ZSTD_CCtx_setParameter(zstd.get(), ZSTD_c_forceAttachDict, ZSTD_dictForceAttach);
    ZSTD_CCtx_setParameter(zstd.get(), ZSTD_c_enableDedicatedDictSearch, 1);
    Checked(ZSTD_CCtx_loadDictionary(zstd.get(), dictionary.data(), dictionary.size()));

    std::vector<DenseCell> cells;
    ByteVector stored;
    Buffer frame(ZSTD_compressBound(2 * effort_.cell_size));
    for (size_t begin = 0; begin < block.size(); begin = cells.back().decoded_end) {
      const size_t end = CellEnd(begin, effort_.cell_size, block.size(), file_starts);
      const Bytes cell = block.subspan(begin, end - begin);
      if (!AllZero(cell)) {
        const size_t size = Checked(
            ZSTD_compress2(zstd.get(), frame.data(), frame.size(), cell.data(), cell.size()));
        // Raw bytes can be read in part, so a frame must be worth decoding.
        AppendBytes(stored,
                    size < cell.size() - (cell.size() / 128) ? frame.span().first(size) : cell);
      }
      cells.push_back({static_cast<uint32_t>(end), static_cast<uint32_t>(stored.size())});
    }
    CodedBytes coded{{}, Coding::kDense};
    Append(coded.payload, DenseHeader{static_cast<uint32_t>(cells.size()),
                                      static_cast<uint32_t>(dictionary.size())});
    AppendBytes(coded.payload, RecordBytes(cells));
    AppendBytes(coded.payload, stored);
    return coded;
  }

  Level level_;
  Effort effort_;
  DictionaryPtr external_;
};

}  // namespace

std::unique_ptr<SegmentEncoder> MakeDenseEncoder(const PackOptions& options) {
  return std::make_unique<DenseEncoder>(options);
}

}  // namespace lz4sfs::lz4s::v2
