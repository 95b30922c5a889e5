#include "codec/archive/methods.h"

#include "codec/bzip2/framing.h"
#include "codec/gzip/inflater.h"
#include "codec/lz4/framing.h"
#include "codec/xz/framing.h"
#include "codec/zstd/framing.h"

namespace lz4sfs::archives {
namespace {

class Deflated final : public Decoder {
 public:
  Deflated(SourcePtr stored, const Span& span, Bytes state)
      : stored_(std::move(stored)), in_(*stored_, span.stored), inflater_(in_) {
    inflater_.Begin(span.context, state);
  }

  size_t Read(MutableBytes out) override { return inflater_.Read(out); }
  std::optional<RestartPoint> Mark() override { return inflater_.Mark(); }

 private:
  SourcePtr stored_;
  SourceCursor in_;
  gzip::Inflater inflater_;
};

std::unique_ptr<Decoder> Start(FramingPtr (*open)(SourcePtr, const ReadOptions&),
                               SourcePtr stored) {
  static const ReadOptions kNoOptions;
  return StartOwning(open(std::move(stored), kNoOptions));
}

}  // namespace

std::unique_ptr<Decoder> DecodeStored(SourcePtr stored) {
  return std::make_unique<SourceDecoder>(std::move(stored));
}

std::unique_ptr<Decoder> DecodeDeflate(SourcePtr stored) {
  const Span whole{{}, {0, stored->size()}};
  return ResumeDeflate(std::move(stored), whole, {});
}

std::unique_ptr<Decoder> DecodeBzip2(SourcePtr stored) {
  return Start(bzip2::Open, std::move(stored));
}
std::unique_ptr<Decoder> DecodeLz4(SourcePtr stored) {
  return Start(lz4::OpenFrames, std::move(stored));
}
std::unique_ptr<Decoder> DecodeXz(SourcePtr stored) { return Start(xz::OpenXz, std::move(stored)); }
std::unique_ptr<Decoder> DecodeZstd(SourcePtr stored) {
  return Start(zstd::Open, std::move(stored));
}

std::unique_ptr<Decoder> ResumeDeflate(SourcePtr stored, const Span& span, Bytes state) {
  return std::make_unique<Deflated>(std::move(stored), span, state);
}

}  // namespace lz4sfs::archives
