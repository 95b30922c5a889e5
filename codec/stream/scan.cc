#include "codec/stream/scan.h"

#include "codec/base/cancel.h"
#include "codec/base/counters.h"
#include "codec/base/hash.h"
#include "codec/base/per_thread.h"
#include "codec/stream/zstd_context.h"

namespace lz4sfs {
namespace {

// The rest of the 3% is for the frame that an index is saved in.
constexpr uint64_t kDecodedForEachIndexByte = 35;
// Below these sizes, starting a decoder costs more than a shorter span saves. The time goes by the
// stored bytes as much as by the decoded ones.
constexpr uint64_t kShortestSpan = 128 * kKiB;
constexpr uint64_t kShortestStored = 48 * kKiB;
// The spans stay in memory. Past this count they grow longer, up to kLongestWanted.
constexpr uint64_t kManySpans = 16 * kKiB;
constexpr uint64_t kLongestWanted = 2 * kMiB;
constexpr size_t kPieceSize = 256 * kKiB;

ByteVector Compressed(Bytes state) {
  if (state.empty()) return {};
  static const PerThread<ZstdEncoder> context;
  ByteVector frame(ZSTD_compressBound(state.size()));
  const size_t size =
      ZSTD_compressCCtx(context->get(), frame.data(), frame.size(), state.data(), state.size(), 1);
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();
  frame.resize(size);
  return frame;
}

class Scan {
 public:
  Scan(const Framing& framing, uint64_t stored_size)
      : decoder_(framing.Start()),
        stored_size_(stored_size),
        span_{{}, {0, stored_size}},
        due_(framing.HasRestartPoints() ? kSmallStreamSize : UINT64_MAX) {}

  SpanTable Run(Sink& decoded) {
    Buffer buffer(kPieceSize);
    while (true) {
      ThrowIfCancelled();
      const uint64_t end = span_.decoded.end();
      const MutableBytes room =
          buffer.span().first(end < due_ ? std::min(due_ - end, kPieceSize) : kPieceSize);
      const Bytes piece = room.first(decoder_->Read(room));
      if (piece.empty()) break;
      counters.decoded_bytes.Add(piece.size());
      checksum_.Update(piece);
      decoded.Write(piece);
      span_.decoded.size += piece.size();
      if (span_.decoded.end() >= due_) TryPoint();
    }
    CloseSpan();
    return std::move(table_);
  }

 private:
  void CloseSpan() {
    span_.checksum = checksum_.value();
    checksum_.Reset();
    if (span_.decoded.size != 0) table_.spans.push_back(span_);
  }

  // The decoded size from which the index has room for one more such state.
  uint64_t RoomAt(size_t state_size) const {
    return (states_->size() + state_size + ((table_.spans.size() + 2) * sizeof(Span))) *
           kDecodedForEachIndexByte;
  }

  void TryPoint() {
    const std::optional<RestartPoint> point = decoder_->Mark();
    if (!point) return;
    const uint64_t end = span_.decoded.end();
    const ByteVector state = Compressed(point->state);
    if (RoomAt(state.size()) <= end) {
      CloseSpan();
      span_ = {{end, 0},
               {point->stored_offset, stored_size_ - point->stored_offset},
               point->context,
               {states_->size(), state.size()}};
      states_->Write(state);
    }
    const uint64_t ratio = end / std::max<uint64_t>(point->stored_offset, 1);
    const uint64_t shortest = std::max(
        {kShortestSpan, std::min(ratio, kSmallStreamSize / kShortestStored) * kShortestStored,
         end / kManySpans});
    due_ =
        std::max(RoomAt(state.size()), span_.decoded.offset + std::min(shortest, kLongestWanted));
  }

  std::unique_ptr<Decoder> decoder_;
  uint64_t stored_size_;
  std::shared_ptr<Spool> states_ = std::make_shared<Spool>();
  SpanTable table_{{}, true, states_};
  Span span_;
  RunningChecksum checksum_;
  uint64_t due_;  // Where the next point is looked for.
};

}  // namespace

SpanTable ScanSpans(const Framing& framing, uint64_t stored_size, Sink& decoded) {
  counters.scans.Add();
  return Scan(framing, stored_size).Run(decoded);
}

}  // namespace lz4sfs
