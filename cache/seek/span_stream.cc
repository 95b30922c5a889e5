#include "cache/seek/span_stream.h"

#include "codec/base/defer.h"

namespace lz4sfs {
namespace {

// How far past the last read the shadow is built in the background.
constexpr uint64_t kHelperReach = kGiB;
// A helper then gives way to the pool's other tasks.
constexpr int kChunksAtOnce = 16;

// Gives exactly a span's bytes. The read that reaches its end also makes all the checks.
class SpanDecoder final : public Decoder {
 public:
  SpanDecoder(std::unique_ptr<Decoder> inner, const Span& span, bool scanned)
      : inner_(std::move(inner)), span_(span), left_(span.decoded.size), scanned_(scanned) {}

  size_t Read(MutableBytes out) override {
    if (left_ == 0) return 0;
    const size_t count = inner_->Read(out.first(std::min<uint64_t>(out.size(), left_)));
    if (scanned_) checksum_.Update(out.first(count));
    left_ -= count;
    uint8_t more = 0;
    if (count == 0 || (left_ == 0 && (scanned_ ? checksum_.value() != span_.checksum
                                               : inner_->Read({&more, 1}) != 0))) {
      FailDamaged("damaged: the data at byte {} does not match its index", span_.stored.offset);
    }
    return count;
  }

 private:
  std::unique_ptr<Decoder> inner_;
  Span span_;
  uint64_t left_;
  bool scanned_;
  RunningChecksum checksum_;
};

}  // namespace

SpanStream::SpanStream(FramingPtr framing, SpanIndex index, std::shared_ptr<SavedEntries> entries,
                       SeekTools tools)
    : framing_(std::move(framing)),
      table_(std::move(index.table)),
      own_(index.own),
      entries_(std::move(entries)),
      tools_(tools),
      scanned_content_(std::move(index.content)),
      shadow_(std::move(index.shadow)) {
  for (size_t number = 0; number < table_.spans.size(); ++number) {
    if (!IsLong(table_.spans[number])) continue;
    shadowed_size_ += table_.spans[number].decoded.size;
    progress_[number] = {};
  }
}

SpanStream::~SpanStream() { tools_.decoders.Forget(owner_); }

size_t SpanStream::SpanAt(uint64_t offset) const {
  const auto after = std::ranges::upper_bound(table_.spans, offset, {},
                                              [](const Span& span) { return span.decoded.offset; });
  return static_cast<size_t>(after - table_.spans.begin()) - 1;
}

bool SpanStream::IsLong(const Span& span) const {
  // A format without restart points is also a slow one, or it would have been given some.
  const bool alone = table_.spans.size() == 1 && !(framing_->HasRestartPoints() && table_.scanned);
  return span.decoded.size > (alone ? kSmallStreamSize : kLargestWindow);
}

Range SpanStream::WindowAt(uint64_t offset) const {
  const Span& span = table_.spans[SpanAt(offset)];
  if (!IsLong(span)) return span.decoded;
  const uint64_t begin =
      span.decoded.offset + RoundDown(offset - span.decoded.offset, Shadow::kChunkSize);
  return {begin, std::min(Shadow::kChunkSize, span.decoded.end() - begin)};
}

Range SpanStream::CheckedBy(uint64_t offset) const {
  if (table_.scanned || framing_->ChecksMembers()) return {offset, 1};
  if (framing_->ChecksOnlyWhole()) return {0, entries_->source()->remote() ? 0 : size()};
  return {table_.spans[SpanAt(offset)].decoded.end() - 1, 1};
}

std::unique_ptr<Decoder> SpanStream::StartSpan(const Span& span) const {
  return std::make_unique<SpanDecoder>(framing_->Resume(span, table_.StateOf(span)), span,
                                       table_.scanned);
}

std::shared_ptr<Shadow> SpanStream::CurrentShadow() const {
  const std::scoped_lock lock(mutex_);
  if (shadow_ == nullptr) shadow_ = std::make_shared<Shadow>(entries_);
  return shadow_;
}

bool SpanStream::TakeScanned(MutableBytes out) const {
  const std::scoped_lock lock(mutex_);
  if (out.size() != scanned_content_.size()) return false;
  CopyBytes(std::exchange(scanned_content_, {}), out.data());
  return true;
}

void SpanStream::Decode(uint64_t offset, MutableBytes out) const {
  const size_t number = SpanAt(offset);
  if (!IsLong(table_.spans[number])) {
    if (!TakeScanned(out)) StartSpan(table_.spans[number])->ReadFully(out);
    return;
  }
  // The second time, the shadow has turned out damaged and is new.
  for (int attempt = 0; attempt < 3; ++attempt) {
    const std::shared_ptr<Shadow> shadow = CurrentShadow();
    if (shadow->growing()) StartHelpers(offset);
    if (const SharedBuffer chunk = DecodeChunk(number, offset, shadow)) {
      CopyBytes(chunk->span(), out.data());
      return;
    }
    if (shadow->Load(offset, out)) return;
    shadow->Discard();
    const std::scoped_lock lock(mutex_);
    if (shadow_ != shadow) continue;
    shadow_ = nullptr;
    for (auto& [each, progress] : progress_) progress.decoded = 0;
  }
  Fail(ErrorKind::kIo, "the cache folder does not keep what is written to it");
}

SharedBuffer SpanStream::DecodeChunk(size_t number, uint64_t offset,
                                     const std::shared_ptr<Shadow>& shadow) const {
  const Span& span = table_.spans[number];
  {
    const std::scoped_lock lock(mutex_);
    if (const auto& failure = progress_.at(number).failure) throw Error(*failure);
  }
  if (shadow->committed() && shadow->Has(offset)) return nullptr;
  try {
    return tools_.decoders.Decode({
        .owner = owner_,
        .span = span.decoded,
        .offset = offset,
        .start = [&] { return StartSpan(span); },
        .passed =
            [&](uint64_t at, Bytes chunk) {
              shadow->Save(at, chunk);
              shadow->CommitIfWhole(shadowed_size_);
            },
        .obsolete = [&] { return shadow->Has(offset); },
    });
  } catch (const Error& error) {
    // The check that failed covers the whole span, also what has been served of it.
    const std::scoped_lock lock(mutex_);
    if (error.kind() == ErrorKind::kDamaged) progress_.at(number).failure = error;
    throw;
  }
}

bool SpanStream::BuildAhead(uint64_t reach) const {
  const std::shared_ptr<Shadow> shadow = CurrentShadow();
  std::unique_lock lock(mutex_);
  // A second helper on one span compresses while the first decodes.
  auto best = progress_.end();
  for (auto it = progress_.lower_bound(SpanAt(wanted_)); it != progress_.end(); ++it) {
    const Range span = table_.spans[it->first].decoded;
    const Progress& progress = it->second;
    if (progress.failure || progress.decoded == span.size || progress.helpers > 1) continue;
    if (span.offset + progress.decoded > wanted_ + reach) break;
    if (best == progress_.end() || progress.helpers == 0) best = it;
    if (progress.helpers == 0) break;
  }
  if (best == progress_.end()) return false;
  const size_t number = best->first;
  Progress& progress = best->second;
  const Range span = table_.spans[number].decoded;
  ++progress.helpers;
  const Defer leave([&] { --progress.helpers; });
  for (int i = 0; i < kChunksAtOnce && progress.decoded != span.size; ++i) {
    if (shadow_ != shadow || !shadow->growing()) return false;
    const uint64_t offset = span.offset + progress.decoded;
    progress.decoded = std::min(span.size, progress.decoded + Shadow::kChunkSize);
    lock.unlock();
    const Defer relock([&] { lock.lock(); });
    if (!shadow->Has(offset)) DecodeChunk(number, offset, shadow);
  }
  return true;
}

void SpanStream::StartHelpers(uint64_t wanted) const {
  const std::scoped_lock lock(mutex_);
  wanted_ = wanted;
  while (helpers_ < tools_.threads && SubmitHelper()) ++helpers_;
}

bool SpanStream::SubmitHelper() const {
  return tools_.pool.Submit([weak = weak_from_this()] {
    const auto self = weak.lock();
    if (self == nullptr) return;
    bool more = false;
    const Defer next([&] {
      const std::scoped_lock lock(self->mutex_);
      if (!more || !self->SubmitHelper()) --self->helpers_;
    });
    more = self->BuildAhead(kHelperReach);
  });
}

bool SpanStream::CompleteShadow() const {
  if (shadowed_size_ == 0) return true;
  RunOnThreads(tools_.threads, [this] {
    while (BuildAhead(size())) {
    }
  });
  return CurrentShadow()->committed();
}

}  // namespace lz4sfs
