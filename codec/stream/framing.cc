#include "codec/stream/framing.h"

#include "codec/base/counters.h"
#include "codec/base/limits.h"
#include "codec/stream/zstd_context.h"

namespace lz4sfs {

namespace {

class OwningDecoder final : public Decoder {
 public:
  explicit OwningDecoder(FramingPtr framing)
      : framing_(std::move(framing)), inner_(framing_->Start()) {}

  size_t Read(MutableBytes out) override { return inner_->Read(out); }
  Leftovers leftovers() const override { return inner_->leftovers(); }

 private:
  FramingPtr framing_;
  std::unique_ptr<Decoder> inner_;
};

}  // namespace

std::unique_ptr<Decoder> StartOwning(FramingPtr framing) {
  return std::make_unique<OwningDecoder>(std::move(framing));
}

void SpanTable::Add(uint64_t size, Range stored, uint64_t context) {
  if (size > limits::kContentSize - decoded_size()) {
    Fail(ErrorKind::kLimit, "its decoded size is over the limit of 1 EiB");
  }
  if (size != 0) spans.push_back({{decoded_size(), size}, stored, context, {}, 0});
}

ByteVector SpanTable::StateOf(const Span& span) const {
  if (span.state.size == 0 || states == nullptr) return {};
  const ByteVector stored = states->Read(span.state);
  ByteVector state(kMostStateSize);
  const size_t size = ZSTD_decompressDCtx(OwnZstdDecoder(), state.data(), state.size(),
                                          stored.data(), stored.size());
  if (ZSTD_isError(size) != 0) FailDamaged("damaged: a saved index is invalid");
  state.resize(size);
  return state;
}

SpanTable DecodeSpans(const Source& saved) {
  SpanTable table;
  for (SourceCursor in(saved, {0, saved.size()}); in.remaining() != 0;) {
    const auto span = in.Take<Span>();
    if (span.decoded.offset != table.decoded_size() || span.decoded.size == 0 ||
        !span.decoded.Within(limits::kContentSize) || !span.stored.Within(limits::kContentSize) ||
        span.state.size > ZSTD_COMPRESSBOUND(kMostStateSize)) {
      FailDamaged("damaged: a saved index is invalid");
    }
    table.spans.push_back(span);
  }
  return table;
}

uint64_t Decoder::Skip(uint64_t count) {
  Buffer buffer(std::min<uint64_t>(count, 256 * kKiB));
  uint64_t done = 0;
  while (done < count) {
    buffer.Shrink(count - done);
    const size_t read = ReadFully(buffer.span());
    done += read;
    if (read < buffer.size()) break;
  }
  return done;
}

size_t Decoder::ReadFully(MutableBytes out) {
  size_t done = 0;
  while (done < out.size()) {
    const size_t count = Read(out.subspan(done));
    if (count == 0) break;
    done += count;
  }
  counters.decoded_bytes.Add(done);
  return done;
}

void Decoder::DrainTo(Sink& out) {
  Buffer buffer(256 * kKiB);
  while (const size_t count = Read(buffer.span())) {
    counters.decoded_bytes.Add(count);
    out.Write(buffer.span().first(count));
  }
}

}  // namespace lz4sfs
