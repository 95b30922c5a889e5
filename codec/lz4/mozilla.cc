#include <lz4.h>

#include "codec/lz4/block_decoder.h"
#include "codec/lz4/framing.h"
#include "codec/lz4/layout.h"

namespace lz4sfs::lz4 {
namespace {

constexpr size_t kHeaderSize = kMozillaMagic.size() + sizeof(uint32_t);

class MozillaDecoder final : public BlockDecoder {
 public:
  MozillaDecoder(const Source& source, const Span& span)
      : BlockDecoder(source, span), size_(span.decoded.size) {}

 private:
  std::optional<Block> NextBlock() override {
    if (std::exchange(done_, true)) return std::nullopt;
    return Block{in().Take(in().remaining()), size_, true, {}};
  }

  void Decoded(Bytes block) override {
    if (block.size() != size_) FailTruncated();
  }

  RestartPoint Context() const override { return {}; }
  std::string_view Advice() const override { return " or truncated"; }

  size_t size_;
  bool done_ = false;
};

class Mozilla final : public Framing {
 public:
  explicit Mozilla(SourcePtr source) : source_(std::move(source)) {
    const auto size = Load<uint32_t>(&source_->Read({0, kHeaderSize})[kMozillaMagic.size()]);
    span_ = {{0, size}, {kHeaderSize, source_->size() - kHeaderSize}, 0, {}, 0};
    if (size > LZ4_MAX_INPUT_SIZE || span_.stored.size > LZ4_COMPRESSBOUND(uint64_t{size})) {
      FailDamaged("damaged: its size of {} bytes does not fit its one block", size);
    }
  }

  std::optional<SpanTable> OwnSpans() const override {
    SpanTable table;
    table.Add(span_.decoded.size, span_.stored);
    return table;
  }

  std::unique_ptr<Decoder> Start() const override {
    return std::make_unique<MozillaDecoder>(*source_, span_);
  }

 private:
  SourcePtr source_;
  Span span_;
};

}  // namespace

FramingPtr OpenMozilla(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<Mozilla>(std::move(source));
}

}  // namespace lz4sfs::lz4
