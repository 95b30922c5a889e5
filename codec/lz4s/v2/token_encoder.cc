// Segments of LZ4s cells.

#include "codec/lz4s/encoder/encoder.h"
#include "codec/lz4s/encoder/trainer.h"
#include "codec/lz4s/v2/segment_encoder.h"

namespace lz4sfs::lz4s::v2 {
namespace {

static_assert(BlockPipeline::kSlack >= kEncoderSlack);

struct Effort {
  // Each segment has its own dictionary. Smaller ones fit their text better, and cost more time.
  uint8_t segment_shift;
  int zstd_level;
};

Effort EffortFor(Level level) {
  if (level == Level::kFast) return {.segment_shift = 23, .zstd_level = 1};
  if (level == Level::kBest) return {.segment_shift = 18, .zstd_level = 19};
  return {.segment_shift = 21, .zstd_level = 6};
}

CodedBytes JoinCells(const EncodedCells& cells) {
  CodedBytes joined{{}, Coding::kCells};
  joined.payload.reserve((cells.stored_sizes.size() * sizeof(uint16_t)) + cells.bytes.size());
  AppendBytes(joined.payload, RecordBytes(cells.stored_sizes));
  AppendBytes(joined.payload, cells.bytes);
  return joined;
}

class TokenEncoder final : public SegmentEncoder {
 public:
  explicit TokenEncoder(const PackOptions& options) : level_(options.level) {
    if (options.dictionary) external_.emplace(options.dictionary->Tail(kMaxDictionarySize));
  }

  uint8_t segment_shift() const override { return EffortFor(level_).segment_shift; }

  CodedSegment Encode(Bytes block, std::span<const uint32_t> /*file_starts*/) const override {
    if (external_)
      return {JoinCells(EncodeCells(block, *external_, level_)), {{}, Coding::kExternal}};
    // The last byte is left to the padding, which gives runs of zeros a source.
    const ByteVector trained = TrainDictionary(block, kMaxDictionarySize - 1, level_);
    return {JoinCells(EncodeCells(block, DictionaryIndex(trained), level_)),
            trained.empty() ? CodedBytes() : CompressSmall(trained, EffortFor(level_).zstd_level)};
  }

 private:
  Level level_;
  std::optional<DictionaryIndex> external_;
};

}  // namespace

Level LevelOf(const Container& container) {
  if (container.Has(kDenseSection)) {
    const ByteVector level = container.Section(kDenseSection)->Head(1);
    const bool known = !level.empty() && level[0] <= static_cast<uint8_t>(Level::kBest);
    return known ? static_cast<Level>(level[0]) : Level::kDefault;
  }
  const uint8_t segment_shift = container.trailer().segment_shift;
  const uint8_t usual = EffortFor(Level::kDefault).segment_shift;
  if (segment_shift == usual) return Level::kDefault;
  return segment_shift < usual ? Level::kBest : Level::kFast;
}

std::unique_ptr<SegmentEncoder> MakeTokenEncoder(const PackOptions& options) {
  return std::make_unique<TokenEncoder>(options);
}

}  // namespace lz4sfs::lz4s::v2
