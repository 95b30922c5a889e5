#include "codec/xz/framing.h"

#include <array>

#include "codec/base/limits.h"
#include "codec/xz/coder.h"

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
    } else if (kind == Kind::kXz) {
      Check(lzma_stream_decoder(coder_.get(), limits::kDecoderMemory, LZMA_CONCATENATED));
    } else if (kind == Kind::kLzip) {
      Check(lzma_lzip_decoder(coder_.get(), limits::kDecoderMemory, 0));
    } else {
      Check(lzma_alone_decoder(coder_.get(), limits::kDecoderMemory));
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

  uint64_t trailing_size() const override { return trailing_size_; }

 private:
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
    if (kind_ != Kind::kLzip) {
      trailing_size_ = in_.remaining();
      ended_ = true;
    } else if (AtNextMember(in_, kLzipMagic, trailing_size_)) {
      Check(lzma_lzip_decoder(coder_.get(), limits::kDecoderMemory, 0));
    } else {
      ended_ = true;
    }
  }

  SourceCursor in_;
  Kind kind_;
  lzma_block block_{};  // The block decoder keeps a pointer to it.
  Coder coder_;
  bool ended_ = false;
  uint64_t trailing_size_ = 0;
};

using Kind = LzmaDecoder::Kind;

std::optional<SpanTable> XzSpans(const Source& source) {
  Coder coder;
  lzma_index* index = nullptr;
  Check(lzma_file_info_decoder(coder.get(), &index, limits::kDecoderMemory, source.size()));
  ByteVector piece;
  uint64_t position = 0;
  for (lzma_ret status = LZMA_OK; status != LZMA_STREAM_END;) {
    if (coder->avail_in == 0) {
      piece = source.Read({position, std::min<uint64_t>(16 * kKiB, source.size() - position)});
      position += piece.size();
      coder->next_in = piece.data();
      coder->avail_in = piece.size();
    }
    status = lzma_code(coder.get(), LZMA_RUN);
    if (status == LZMA_SEEK_NEEDED) {
      position = coder->seek_pos;
      coder->avail_in = 0;
    } else if (status == LZMA_DATA_ERROR || status == LZMA_FORMAT_ERROR) {
      FailDamaged("truncated or damaged: the file does not end in a valid xz index");
    } else {
      Check(status, position);
    }
  }
  const auto end_index = [](lzma_index* owned) { lzma_index_end(owned, nullptr); };
  const std::unique_ptr<lzma_index, decltype(end_index)> owner(index);
  SpanTable table;
  lzma_index_iter at;
  lzma_index_iter_init(&at, index);
  while (lzma_index_iter_next(&at, LZMA_INDEX_ITER_NONEMPTY_BLOCK) == 0) {
    table.Add(at.block.uncompressed_size, {at.block.compressed_file_offset, at.block.total_size},
              at.stream.flags->check);
  }
  return table;
}

// Data after the last member, or a member of version 0, ends the walk: then a scan is needed.
std::optional<SpanTable> LzipSpans(const Source& source) {
  constexpr size_t kSmallestMember = 36;
  constexpr size_t kSizesSize = 16;
  std::vector<std::pair<uint64_t, Range>> members;
  for (uint64_t end = source.size(); end != 0; end = members.back().second.offset) {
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
    if (kind_ == Kind::kXz) return XzSpans(*source_);
    return kind_ == Kind::kLzip ? LzipSpans(*source_) : LzmaSpans(*source_);
  }

  std::unique_ptr<Decoder> Start() const override {
    return std::make_unique<LzmaDecoder>(*source_, Range{0, source_->size()}, kind_);
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return std::make_unique<LzmaDecoder>(*source_, span.stored,
                                         kind_ == Kind::kXz ? Kind::kXzBlock : kind_, span.context);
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
