#include "codec/gzip/framing.h"

#include "codec/gzip/bgzip.h"
#include "codec/gzip/decoder.h"
#include "codec/gzip/dictzip.h"

namespace lz4sfs::gzip {
namespace {

class Gzip final : public Framing {
 public:
  explicit Gzip(SourcePtr source) : source_(std::move(source)) {}

  std::optional<SpanTable> WalkSpans() const override { return WalkBgzip(*source_); }
  bool HasRestartPoints() const override { return true; }

  std::unique_ptr<Decoder> Start() const override { return Resume({{}, {0, source_->size()}}, {}); }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes state) const override {
    return DecodeMembers(*source_, span, state);
  }

 private:
  SourcePtr source_;
};

}  // namespace

FramingPtr Open(SourcePtr source, const ReadOptions& /*options*/) {
  if (FramingPtr dictzip = OpenDictzip(source)) return dictzip;
  return std::make_shared<Gzip>(std::move(source));
}

}  // namespace lz4sfs::gzip
