#include "codec/xz/packer.h"

#include <vector>

#include "codec/base/text.h"
#include "codec/stream/framing.h"
#include "codec/xz/coder.h"

namespace lz4sfs::xz {
namespace {

struct Effort {
  uint32_t preset;
  uint32_t block_size;
};

Effort EffortFor(Level level) {
  if (level == Level::kFast) return {1, kMiB};
  if (level == Level::kBest) return {9 | LZMA_PRESET_EXTREME, kLargestWindow};
  return {6, 4 * kMiB};
}

// `delta` holds the filter's options, if it is that one.
lzma_filter ParseFilter(std::string_view name, lzma_options_delta& delta) {
  if (name == "x86") return {LZMA_FILTER_X86, nullptr};
  if (name == "arm64") return {LZMA_FILTER_ARM64, nullptr};
  constexpr std::string_view kDelta = "delta:";
  uint64_t distance = 0;
  if (!name.starts_with(kDelta) || !ParseNumber(name.substr(kDelta.size()), distance) ||
      distance < LZMA_DELTA_DIST_MIN || distance > LZMA_DELTA_DIST_MAX) {
    Fail(ErrorKind::kUsage, "the filter '{}' is not x86, arm64 or delta:N with N from 1 to 256",
         name);
  }
  delta.type = LZMA_DELTA_TYPE_BYTE;
  delta.dist = static_cast<uint32_t>(distance);
  return {LZMA_FILTER_DELTA, &delta};
}

class XzPacker final : public Packer {
 public:
  XzPacker(Sink& out, const PackOptions& options) : out_(out) {
    const Effort effort = EffortFor(options.level);
    lzma_options_lzma lzma{};
    lzma_lzma_preset(&lzma, effort.preset);
    lzma.dict_size = effort.block_size;
    lzma_options_delta delta{};
    std::vector<lzma_filter> filters;
    if (!options.filter.empty()) filters.push_back(ParseFilter(options.filter, delta));
    filters.push_back({LZMA_FILTER_LZMA2, &lzma});
    filters.push_back({LZMA_VLI_UNKNOWN, nullptr});

    lzma_mt settings{};
    settings.threads = options.threads;
    settings.block_size = effort.block_size;
    settings.filters = filters.data();
    settings.check = LZMA_CHECK_CRC64;
    Check(lzma_stream_encoder_mt(coder_.get(), &settings));
  }

  void Write(Bytes bytes) override {
    coder_->next_in = bytes.data();
    coder_->avail_in = bytes.size();
    while (coder_->avail_in != 0) Step(LZMA_RUN);
  }

  void Finish() override {
    while (Step(LZMA_FINISH) != LZMA_STREAM_END) {
    }
  }

 private:
  lzma_ret Step(lzma_action action) {
    coder_->next_out = buffer_.data();
    coder_->avail_out = buffer_.size();
    const lzma_ret status = lzma_code(coder_.get(), action);
    // liblzma says the same when it cannot start a thread.
    if (status == LZMA_MEM_ERROR) Fail(ErrorKind::kIo, "out of memory, or of threads");
    Check(status);
    out_.Write(buffer_.span().first(buffer_.size() - coder_->avail_out));
    return status;
  }

  Sink& out_;
  Coder coder_;
  Buffer buffer_{256 * kKiB};
};

}  // namespace

std::unique_ptr<Packer> MakePacker(Sink& out, const PackOptions& options) {
  if (options.dictionary) Fail(ErrorKind::kUsage, "the xz format has no external dictionaries");
  return std::make_unique<XzPacker>(out, options);
}

}  // namespace lz4sfs::xz
