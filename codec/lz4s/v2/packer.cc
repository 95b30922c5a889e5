#include "codec/lz4s/v2/packer.h"

#include <lz4.h>

namespace lz4sfs::lz4s::v2 {
namespace {

int ZstdLevelOfTables(const PackOptions& options) {
  if (options.level == Level::kFast) return 1;
  return options.level == Level::kBest ? 9 : 6;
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

}  // namespace

V2Packer::V2Packer(Sink& out, const PackOptions& options, std::optional<uint8_t> segment_shift)
    : external_(options.dictionary),
      encoder_(options.dense ? MakeDenseEncoder(options) : MakeTokenEncoder(options)),
      segment_shift_(segment_shift.value_or(encoder_->segment_shift())),
      container_(out, ZstdLevelOfTables(options)),
      pipeline_(
          size_t{1} << segment_shift_, options.threads,
          [this](Bytes block, uint64_t number) { return Encode(block, number); },
          [this] { AddSegment({}, segments_); }) {}

void V2Packer::Write(Bytes bytes) {
  pipeline_.Write(bytes);
  written_ += bytes.size();
  content_size_ += bytes.size();
}

void V2Packer::WriteZeros(uint64_t count) {
  pipeline_.WriteZeros(count);
  written_ += count;
  content_size_ += count;
}

void V2Packer::NoteFileStart() {
  const auto within = static_cast<uint32_t>(written_ % (uint64_t{1} << segment_shift_));
  if (within == 0) return;
  const std::scoped_lock lock(mutex_);
  std::vector<uint32_t>& starts = file_starts_[written_ >> segment_shift_];
  if (starts.empty() || starts.back() != within) starts.push_back(within);
}

std::vector<uint32_t> V2Packer::TakeFileStarts(uint64_t number) {
  const std::scoped_lock lock(mutex_);
  auto found = file_starts_.extract(number);
  return found ? std::move(found.mapped()) : std::vector<uint32_t>();
}

void V2Packer::Prepend(const CodedSegment& segment) {
  AddSegment(segment, prepended_);
  content_size_ += uint64_t{1} << segment_shift_;
}

BlockPipeline::Commit V2Packer::Encode(Bytes block, uint64_t number) {
  const std::vector<uint32_t> file_starts = TakeFileStarts(number);
  CodedSegment coded;
  if (!AllZero(block)) {
    if (external_ || !LooksIncompressible(block)) coded = encoder_->Encode(block, file_starts);
    const size_t size = coded.data.payload.size() + coded.dictionary.payload.size();
    if (size == 0 || size >= block.size()) coded = {{{block.begin(), block.end()}, Coding::kRaw}};
  }
  return [this, coded = std::move(coded)] { AddSegment(coded, segments_); };
}

void V2Packer::AddSegment(const CodedSegment& segment, Spool& table) {
  const BlobRef dictionary = container_.AddBlob(segment.dictionary);
  table.Write(BytesOf(Segment{container_.AddBlob(segment.data), dictionary}));
}

ContainerWriter& V2Packer::EndContent() {
  if (std::exchange(content_ended_, true)) return container_;
  pipeline_.Finish();
  using Need = ContainerWriter::Need;
  if (prepended_.size() != 0) Copy(segments_, {0, segments_.size()}, prepended_);
  container_.AddSection(kSegmentsSection, Need::kRequired,
                        prepended_.size() != 0 ? prepended_ : segments_);
  if (external_) container_.AddSection(kDictionariesSection, Need::kRequired, external_->digest);
  encoder_->AddSections(container_);
  return container_;
}

void V2Packer::FinishAs(uint64_t content_size) {
  EndContent().Finish(content_size, segment_shift_);
}

}  // namespace lz4sfs::lz4s::v2
