#include "codec/archive/seven_zip/lzma_chain.h"

#include "codec/base/limits.h"
#include "codec/xz/coder.h"

namespace lz4sfs::archives::seven_zip {
namespace {

constexpr lzma_vli kRiscV = 0x0B;  // From liblzma 5.6 on.

// From the numbers of 7z to those of liblzma.
constexpr std::array<std::pair<uint64_t, lzma_vli>, 11> kFilters = {{
    {kLzma, LZMA_FILTER_LZMA1EXT},
    {kLzma2, LZMA_FILTER_LZMA2},
    {0x03, LZMA_FILTER_DELTA},
    {0x0A, LZMA_FILTER_ARM64},
    {0x0B, kRiscV},
    {0x03030103, LZMA_FILTER_X86},
    {0x03030205, LZMA_FILTER_POWERPC},
    {0x03030401, LZMA_FILTER_IA64},
    {0x03030501, LZMA_FILTER_ARM},
    {0x03030701, LZMA_FILTER_ARMTHUMB},
    {0x03030805, LZMA_FILTER_SPARC},
}};

class Chain {
 public:
  explicit Chain(const Block& block) {
    filters_.fill({LZMA_VLI_UNKNOWN, nullptr});
    if (!block.is_chain || block.coders.size() > LZMA_FILTERS_MAX) return;
    for (size_t i = 0; i < block.coders.size(); ++i) {
      if (!Set(filters_.at(i), block.coders[i], block.size)) return;
    }
    memory_ = lzma_raw_decoder_memusage(filters_.data());
  }
  ~Chain() { lzma_filters_free(filters_.data(), nullptr); }
  Chain(const Chain&) = delete;
  Chain& operator=(const Chain&) = delete;

  const lzma_filter* filters() const { return filters_.data(); }
  // UINT64_MAX if liblzma cannot decode it.
  uint64_t memory() const { return memory_; }

 private:
  static bool Set(lzma_filter& filter, const Coder& coder, uint64_t size) {
    const auto* known =
        std::ranges::find(kFilters, coder.method, &std::pair<uint64_t, lzma_vli>::first);
    if (known == kFilters.end()) return false;
    filter.id = known->second;
    if (lzma_properties_decode(&filter, nullptr, coder.properties.data(),
                               coder.properties.size()) != LZMA_OK)
      return false;
    if (filter.id != LZMA_FILTER_LZMA1EXT && filter.id != LZMA_FILTER_LZMA2) return true;
    auto& options = *static_cast<lzma_options_lzma*>(filter.options);
    options.dict_size =
        static_cast<uint32_t>(std::min<uint64_t>(options.dict_size, size + LZMA_DICT_SIZE_MIN));
    options.ext_flags = LZMA_LZMA1EXT_ALLOW_EOPM;
    options.ext_size_low = static_cast<uint32_t>(size);
    options.ext_size_high = static_cast<uint32_t>(size >> 32);
    return true;
  }

  std::array<lzma_filter, LZMA_FILTERS_MAX + 1> filters_{};
  uint64_t memory_ = UINT64_MAX;
};

class ChainDecoder final : public Decoder {
 public:
  ChainDecoder(SourcePtr stored, const Block& block)
      : stored_(std::move(stored)),
        in_(*stored_, {0, stored_->size()}),
        start_(block.stored.offset) {
    const Chain chain(block);
    xz::Check(chain.memory() > limits::kDecoderMemory
                  ? LZMA_MEMLIMIT_ERROR
                  : lzma_raw_decoder(coder_.get(), chain.filters()));
  }

  size_t Read(MutableBytes out) override {
    coder_->next_out = out.data();
    coder_->avail_out = out.size();
    while (!ended_ && coder_->avail_out == out.size()) {
      const Bytes ahead = in_.Peek();
      coder_->next_in = ahead.data();
      coder_->avail_in = ahead.size();
      const lzma_ret status = lzma_code(coder_.get(), LZMA_RUN);
      in_.Skip(ahead.size() - coder_->avail_in);
      xz::Check(status, start_ + in_.position());
      ended_ = status == LZMA_STREAM_END;
    }
    return out.size() - coder_->avail_out;
  }

 private:
  SourcePtr stored_;
  SourceCursor in_;
  uint64_t start_;
  xz::Coder coder_;
  bool ended_ = false;
};

}  // namespace

bool IsLzmaChain(const Block& block) { return Chain(block).memory() != UINT64_MAX; }

std::unique_ptr<Decoder> DecodeLzmaChain(SourcePtr stored, const Block& block) {
  return std::make_unique<ChainDecoder>(std::move(stored), block);
}

}  // namespace lz4sfs::archives::seven_zip
