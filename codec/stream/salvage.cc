#include "codec/stream/salvage.h"

#include "codec/base/counters.h"
#include "codec/base/once.h"

namespace lz4sfs {
namespace {

// What a decoder has made in the call that fails is lost.
constexpr size_t kTriedAtOnce = 16 * kKiB;

constexpr uint64_t kMostZerosInTrailer = 64;

struct Remains {
  FramingPtr framing;
  uint64_t stored_size = 0;
  uint64_t size = 0;
  std::optional<Error> fault;
};

// Of the spans that the file lists, those that pass their checks before the first that does not.
uint64_t SoundSpansSize(const Framing& framing) {
  uint64_t size = 0;
  try {
    if (framing.ChecksOnlyWhole()) return 0;
    for (const Span& span : framing.OwnSpans().value_or(SpanTable()).spans) {
      if (framing.Resume(span, {})->Skip(span.decoded.size + 1) != span.decoded.size) break;
      size = span.decoded.end();
    }
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
  }
  return size;
}

Remains Examine(FramingPtr framing, uint64_t stored_size) {
  counters.scans.Add();
  Remains remains{std::move(framing), stored_size};
  const std::unique_ptr<Decoder> decoder = remains.framing->Start();
  try {
    Buffer piece(kTriedAtOnce);
    while (const size_t count = decoder->Read(piece.span())) {
      counters.decoded_bytes.Add(count);
      remains.size += count;
      // Restart points narrow down where damage lies.
      decoder->Mark();
    }
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
    remains.fault = error;
    if (!IsTruncation(error))
      remains.size =
          std::max(std::min(remains.size, decoder->sound_size()), SoundSpansSize(*remains.framing));
  }
  return remains;
}

uint64_t SizeWithoutLastZeros(const Source& source) {
  uint64_t size = source.size();
  while (size != 0) {
    const uint64_t start = size - std::min<uint64_t>(size, kMiB);
    const ByteVector piece = source.Read({start, size - start});
    if (!AllZero(piece)) return start + AsText(piece).find_last_not_of('\0') + 1;
    size = start;
  }
  return 0;
}

class Shortened final : public Decoder {
 public:
  Shortened(std::unique_ptr<Decoder> inner, uint64_t size)
      : inner_(std::move(inner)), left_(size) {}

  size_t Read(MutableBytes out) override {
    if (left_ == 0) return 0;
    const size_t count = inner_->Read(out.first(std::min(out.size(), left_)));
    left_ -= count;
    return count;
  }
  std::optional<RestartPoint> Mark() override { return inner_->Mark(); }

 private:
  std::unique_ptr<Decoder> inner_;
  uint64_t left_;
};

class SalvagedFraming final : public Framing {
 public:
  SalvagedFraming(SourcePtr source, std::function<FramingPtr(SourcePtr)> open,
                  std::function<void(const Error&, uint64_t)> warn)
      : source_(std::move(source)), open_(std::move(open)), warn_(std::move(warn)) {}

  std::optional<SpanTable> OwnSpans() const override {
    return Get().fault ? std::nullopt : inner().OwnSpans();
  }
  std::optional<SpanTable> WalkSpans() const override {
    return Get().fault ? std::nullopt : inner().WalkSpans();
  }
  bool HasRestartPoints() const override { return inner().HasRestartPoints(); }

  std::unique_ptr<Decoder> Start() const override {
    if (!Get().fault) return inner().Start();
    return std::make_unique<Shortened>(inner().Start(), Get().size);
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes state) const override {
    if (Get().fault && span.decoded.offset == 0) return Start();
    Span within = span;
    within.stored = span.stored.Below(Get().stored_size);
    return inner().Resume(within, state);
  }

 private:
  const Framing& inner() const { return *Get().framing; }

  const Remains& Get() const {
    return remains_.Get([this] {
      Remains remains = Examine(open_(source_), source_->size());
      if (!remains.fault) return remains;
      // A download that has stopped may have its full size, with zeros for the rest.
      // But fewer zeros may be the sound end of a file that is damaged before.
      const uint64_t size = SizeWithoutLastZeros(*source_);
      if (source_->size() - size > (IsTruncation(*remains.fault) ? 0 : kMostZerosInTrailer)) {
        Remains cut = Examine(open_(std::make_shared<SliceSource>(source_, Range{0, size})), size);
        remains = {std::move(cut.framing), size, cut.size, cut.fault.value_or(*remains.fault)};
      }
      if (remains.size == 0) throw Error(*remains.fault);
      warn_(*remains.fault, remains.size);
      return remains;
    });
  }

  SourcePtr source_;
  std::function<FramingPtr(SourcePtr)> open_;
  std::function<void(const Error&, uint64_t)> warn_;
  mutable Once<Remains> remains_;
};

}  // namespace

FramingPtr Salvaged(SourcePtr source, std::function<FramingPtr(SourcePtr)> open,
                    std::function<void(const Error&, uint64_t)> warn) {
  return std::make_shared<SalvagedFraming>(std::move(source), std::move(open), std::move(warn));
}

}  // namespace lz4sfs
