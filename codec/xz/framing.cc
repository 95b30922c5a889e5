#include "codec/xz/framing.h"

#include <array>

#include "codec/base/cancel.h"
#include "codec/base/limits.h"
#include "codec/xz/coder.h"
#include "codec/xz/indexes.h"

namespace lz4sfs::xz {
namespace {

constexpr size_t kLzmaHeaderSize = 13;
constexpr size_t kLzmaSizeAt = 5;

class LzmaDecoder final : public Decoder {
 public:
  enum class Kind { kXz, kXzBlock, kLzip, kLzma };

  LzmaDecoder(const Source& source, Range stored, Kind kind, uint64_t check = 0)
      : in_(source, stored), kind_(kind) {
    if (kind == Kind::kXzBlock) {
      if (check > LZMA_CHECK_ID_MAX) FailDamaged("damaged: a saved index is invalid");
      BeginBlock(static_cast<lzma_check>(check));
    } else {
      BeginMember();
    }
  }

  size_t Read(MutableBytes out) override {
    while (!ended_) {
      const Bytes ahead = in_.Peek();
      coder_->next_in = ahead.data();
      coder_->avail_in = ahead.size();
      coder_->next_out = out.data();
      coder_->avail_out = out.size();
      const lzma_ret status = lzma_code(coder_.get(), ahead.empty() ? LZMA_FINISH : LZMA_RUN);
      in_.Skip(ahead.size() - coder_->avail_in);
      Check(status, in_.position());
      const size_t count = out.size() - coder_->avail_out;
      if (status == LZMA_STREAM_END) EndMember();
      if (count != 0) return count;
    }
    return 0;
  }

  uint64_t sound_size() const override { return sound_size_; }
  Leftovers leftovers() const override { return leftovers_; }

 private:
  void BeginMember() {
    if (kind_ == Kind::kXz) {
      Check(lzma_stream_decoder(coder_.get(), limits::kDecoderMemory, 0));
    } else if (kind_ == Kind::kLzip) {
      Check(lzma_lzip_decoder(coder_.get(), limits::kDecoderMemory, 0));
    } else {
      Check(lzma_alone_decoder(coder_.get(), limits::kDecoderMemory));
    }
  }

  void BeginBlock(lzma_check check) {
    std::array<lzma_filter, LZMA_FILTERS_MAX + 1> filters{};
    const Bytes ahead = in_.Peek();
    if (ahead.empty() || ahead[0] == 0) Check(LZMA_DATA_ERROR, in_.position());
    block_.version = 1;
    block_.check = check;
    block_.filters = filters.data();
    block_.header_size = lzma_block_header_size_decode(ahead[0]);
    const Bytes header = in_.Take(block_.header_size);
    Check(lzma_block_header_decode(&block_, nullptr, header.data()), in_.position());
    // UINT64_MAX stands for invalid filters, which the decoder then names.
    const uint64_t memory = lzma_raw_decoder_memusage(filters.data());
    const lzma_ret status = memory > limits::kDecoderMemory && memory != UINT64_MAX
                                ? LZMA_MEMLIMIT_ERROR
                                : lzma_block_decoder(coder_.get(), &block_);
    lzma_filters_free(filters.data(), nullptr);
    block_.filters = nullptr;
    Check(status, in_.position());
  }

  void EndMember() {
    sound_size_ += coder_->total_out;
    ended_ = !AtNextStream();
    if (!ended_) BeginMember();
  }

  bool AtNextStream() {
    if (kind_ == Kind::kLzip) return AtNextMember(in_, kLzipMagic, leftovers_);
    if (kind_ == Kind::kXzBlock && in_.remaining() != 0) Check(LZMA_DATA_ERROR, in_.position());
    if (kind_ == Kind::kXz) {
      // Zeros in fours are a part of the format, also between streams.
      const uint64_t zeros = SkipZeros(in_);
      if (zeros % 4 == 0 && AtNextMember(in_, kXzMagic, leftovers_)) return true;
      leftovers_.padding += zeros;
    }
    JudgeTail(in_, leftovers_);
    return false;
  }

  SourceCursor in_;
  Kind kind_;
  lzma_block block_{};  // The block decoder keeps a pointer to it.
  Coder coder_;
  bool ended_ = false;
  uint64_t sound_size_ = 0;
  Leftovers leftovers_;
};

using Kind = LzmaDecoder::Kind;

// Data after the last member, or a member of version 0, ends the walk: then a scan is needed.
std::optional<SpanTable> LzipSpans(const Source& source) {
  constexpr size_t kSmallestMember = 36;
  constexpr size_t kSizesSize = 16;
  std::vector<std::pair<uint64_t, Range>> members;
  for (uint64_t end = source.size(); end != 0; end = members.back().second.offset) {
    ThrowIfCancelled();
    if (end < kSmallestMember) return std::nullopt;
    const ByteVector sizes = source.Read({end - kSizesSize, kSizesSize});
    const auto size = Load<uint64_t>(&sizes[8]);
    if (size < kSmallestMember || size > end || AsText(source.Read({end - size, 5})) != "LZIP\1") {
      return std::nullopt;
    }
    // A member that claims to be empty is never decoded, so the claim would go unchecked.
    if (Load<uint64_t>(sizes.data()) == 0 && size != kSmallestMember) return std::nullopt;
    members.emplace_back(Load<uint64_t>(sizes.data()), Range{end - size, size});
  }
  SpanTable table;
  for (auto it = members.rbegin(); it != members.rend(); ++it) table.Add(it->first, it->second);
  return table;
}

std::optional<SpanTable> LzmaSpans(const Source& source) {
  const auto size = Load<uint64_t>(&source.Read({0, kLzmaHeaderSize})[kLzmaSizeAt]);
  if (size == UINT64_MAX) return std::nullopt;
  SpanTable table;
  table.Add(size, {0, source.size()});
  return table;
}

class LzmaFraming final : public Framing {
 public:
  LzmaFraming(SourcePtr source, Kind kind) : source_(std::move(source)), kind_(kind) {}

  std::optional<SpanTable> OwnSpans() const override {
    if (kind_ == Kind::kXz) return ReadIndexes(*source_);
    return kind_ == Kind::kLzip ? LzipSpans(*source_) : LzmaSpans(*source_);
  }

  std::unique_ptr<Decoder> Start() const override {
    return std::make_unique<LzmaDecoder>(*source_, Range{0, source_->size()}, kind_);
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    const bool block = (span.context & kBlockSpan) != 0 && kind_ == Kind::kXz;
    return std::make_unique<LzmaDecoder>(*source_, span.stored, block ? Kind::kXzBlock : kind_,
                                         span.context & ~kBlockSpan);
  }

 private:
  SourcePtr source_;
  Kind kind_;
};

}  // namespace

FramingPtr OpenXz(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<LzmaFraming>(std::move(source), Kind::kXz);
}

FramingPtr OpenLzip(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<LzmaFraming>(std::move(source), Kind::kLzip);
}

FramingPtr OpenLzma(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<LzmaFraming>(std::move(source), Kind::kLzma);
}

bool LooksLikeLzma(Bytes head, bool named) {
  constexpr uint8_t kMostProperties = 224;
  constexpr uint8_t kUsualProperties = 0x5D;
  // The range coder's first byte is always 0.
  if (head.size() <= kLzmaHeaderSize || head[0] > kMostProperties || head[kLzmaHeaderSize] != 0) {
    return false;
  }
  const auto dictionary = Load<uint32_t>(&head[1]);
  const auto size = Load<uint64_t>(&head[kLzmaSizeAt]);
  if (size != UINT64_MAX && size > limits::kContentSize) return false;
  if (named) return dictionary != 0;
  return (head[0] == kUsualProperties || size == UINT64_MAX) && dictionary >= 4 * kKiB &&
         std::popcount(dictionary) <= 2;
}

}  // namespace lz4sfs::xz
