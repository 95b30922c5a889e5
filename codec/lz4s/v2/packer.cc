#include "codec/lz4s/v2/packer.h"

#include <lz4.h>

#include "codec/lz4s/encoder/encoder.h"
#include "codec/lz4s/encoder/trainer.h"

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
  if (level == Level::kBest) return {.segment_shift = 20, .zstd_level = 19};
  return {.segment_shift = 21, .zstd_level = 6};
}

// LZ4 tells at several GB/s that there is nothing to gain, where training would take far longer.
bool LooksIncompressible(Bytes block) {
  constexpr int kPiece = 64 * kKiB;
  if (block.size() < kPiece) return false;
  Buffer out(kPiece);
  for (size_t at = 0; at < block.size(); at += kPiece) {
    const auto* piece = reinterpret_cast<const char*>(&block[std::min(at, block.size() - kPiece)]);
    if (LZ4_compress_default(piece, reinterpret_cast<char*>(out.data()), kPiece,
                             kPiece - (kPiece / 64)) != 0) {
      return false;
    }
  }
  return true;
}

CodedBytes JoinCells(const EncodedCells& cells) {
  CodedBytes joined{{}, Coding::kCells};
  joined.payload.reserve((cells.stored_sizes.size() * sizeof(uint16_t)) + cells.bytes.size());
  AppendBytes(joined.payload, RecordBytes(cells.stored_sizes));
  AppendBytes(joined.payload, cells.bytes);
  return joined;
}

}  // namespace

V2Packer::V2Packer(Sink& out, const PackOptions& options)
    : options_(options),
      segment_shift_(EffortFor(options.level).segment_shift),
      container_(out, std::min(EffortFor(options.level).zstd_level, 9)),
      pipeline_(
          size_t{1} << segment_shift_, options.threads,
          [this](Bytes block, uint64_t /*number*/) { return Encode(block); },
          [this] { AddSegment({}); }) {
  if (options.dictionary) external_.emplace(options.dictionary->Tail(kMaxDictionarySize));
}

void V2Packer::Write(Bytes bytes) {
  pipeline_.Write(bytes);
  content_size_ += bytes.size();
}

void V2Packer::WriteZeros(uint64_t count) {
  pipeline_.WriteZeros(count);
  content_size_ += count;
}

BlockPipeline::Commit V2Packer::Encode(Bytes block) {
  if (AllZero(block)) return [this] { AddSegment({}); };
  CodedBytes data;
  CodedBytes dictionary;
  if (external_) {
    data = JoinCells(EncodeCells(block, *external_, options_.level));
  } else if (!LooksIncompressible(block)) {
    // The last byte is left to the padding, which gives runs of zeros a source.
    const ByteVector trained = TrainDictionary(block, kMaxDictionarySize - 1, options_.level);
    data = JoinCells(EncodeCells(block, DictionaryIndex(trained), options_.level));
    if (!trained.empty()) dictionary = CompressSmall(trained, EffortFor(options_.level).zstd_level);
  }
  if (data.payload.empty() || data.payload.size() + dictionary.payload.size() >= block.size()) {
    data = {{block.begin(), block.end()}, Coding::kRaw};
    dictionary = {};
  }
  return [this, data = std::move(data), dictionary = std::move(dictionary)] {
    Segment segment;
    segment.dictionary = container_.AddBlob(dictionary);
    if (external_ && data.coding == Coding::kCells) segment.dictionary.coding = Coding::kExternal;
    segment.data = container_.AddBlob(data);
    AddSegment(segment);
  };
}

void V2Packer::AddSegment(const Segment& segment) { segments_.Write(BytesOf(segment)); }

ContainerWriter& V2Packer::EndContent() {
  if (std::exchange(content_ended_, true)) return container_;
  pipeline_.Finish();
  using Need = ContainerWriter::Need;
  container_.AddSection(kSegmentsSection, Need::kRequired, segments_);
  if (external_) {
    container_.AddSection(kDictionariesSection, Need::kRequired, options_.dictionary->digest);
  }
  return container_;
}

void V2Packer::Finish() { EndContent().Finish(content_size_, segment_shift_); }

}  // namespace lz4sfs::lz4s::v2
