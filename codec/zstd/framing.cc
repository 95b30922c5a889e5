#include "codec/zstd/framing.h"

#include <zstd.h>
#include <zstd_errors.h>

#include <array>
#include <atomic>

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::zstd {
namespace {

constexpr int kMostWindowLog = std::bit_width(limits::kDecoderMemory) - 1;
constexpr size_t kMostHeaderSize = 18;
// Smaller frames are joined into one span, so that the table stays small.
constexpr uint64_t kSmallestSpan = 64 * kKiB;

class ZstdDecoder final : public Decoder {
 public:
  ZstdDecoder(const Source& source, Range stored, const std::vector<DictionaryPtr>& dictionaries)
      : in_(source, stored),
        dictionaries_(dictionaries),
        context_(ZSTD_createDCtx(), ZSTD_freeDCtx) {
    if (context_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, kMostWindowLog);
  }

  size_t Read(MutableBytes out) override {
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    while (to.pos == 0 && (inside_ || BeginFrame())) {
      const Bytes ahead = in_.Peek();
      ZSTD_inBuffer from{ahead.data(), ahead.size(), 0};
      inside_ = Checked(ZSTD_decompressStream(context_.get(), &to, &from)) != 0;
      in_.Skip(from.pos);
      if (inside_ && ahead.empty() && to.pos == 0) FailTruncated();
    }
    return to.pos;
  }

  std::optional<RestartPoint> Mark() override {
    if (inside_) return std::nullopt;
    return RestartPoint{in_.position(), 0, {}};
  }

  uint64_t trailing_size() const override { return trailing_size_; }

 private:
  bool BeginFrame() {
    SkipSkippableFrames(in_);
    if (!AtNextMember(in_, kMagic, trailing_size_)) return false;
    const Bytes header = in_.Peek(kMostHeaderSize);
    const unsigned id = ZSTD_getDictID_fromFrame(header.data(), header.size());
    // A dictionary of plain content has the id 0, and does no harm to a frame that uses none.
    const auto has_id = [id](const DictionaryPtr& dictionary) {
      return ZSTD_getDictID_fromDict(dictionary->bytes.data(), dictionary->bytes.size()) == id;
    };
    Bytes dictionary;
    if (std::ranges::count_if(dictionaries_, has_id) == 1) {
      dictionary = (*std::ranges::find_if(dictionaries_, has_id))->bytes;
    } else if (id != 0) {
      Fail(ErrorKind::kUnsupported, "it needs the zstd dictionary {}: give it with --dict FILE",
           id);
    }
    if (dictionary.data() != loaded_) {
      Checked(ZSTD_DCtx_loadDictionary(context_.get(), dictionary.data(), dictionary.size()));
      loaded_ = dictionary.data();
    }
    return true;
  }

  size_t Checked(size_t result) const {
    switch (ZSTD_getErrorCode(result)) {
      case ZSTD_error_no_error:
        return result;
      case ZSTD_error_memory_allocation:
        throw std::bad_alloc();
      case ZSTD_error_frameParameter_windowTooLarge:
        Fail(ErrorKind::kLimit, "decoding it needs more memory than the limit of {}",
             HumanSize(limits::kDecoderMemory));
      default:
        FailDamaged("damaged: {} after byte {}", Lowercase(ZSTD_getErrorName(result)),
                    in_.position());
    }
  }

  SourceCursor in_;
  const std::vector<DictionaryPtr>& dictionaries_;
  const uint8_t* loaded_ = nullptr;
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_;
  bool inside_ = false;
  uint64_t trailing_size_ = 0;
};

struct FrameSize {
  std::optional<uint64_t> stated;
  uint64_t most = 0;
};

// Passes over one frame by its headers. libzstd does this only for a frame that is in memory.
FrameSize SkipFrame(SourceCursor& in) {
  const uint64_t start = in.position();
  const Bytes header = in.Peek(kMostHeaderSize);
  const uint64_t stated = ZSTD_getFrameContentSize(header.data(), header.size());
  FrameSize size;
  if (stated < ZSTD_CONTENTSIZE_ERROR) size.stated = stated;

  in.Skip(kMagic.size());
  const auto descriptor = in.Take<uint8_t>();
  const bool single_segment = (descriptor & 0x20) != 0;
  const std::array<size_t, 4> id_sizes = {0, 1, 2, 4};
  const std::array<size_t, 4> size_sizes = {single_segment ? 1U : 0U, 2, 4, 8};
  in.Skip((single_segment ? 0 : 1) + id_sizes[descriptor & 3] + size_sizes[descriptor >> 6]);
  for (bool last = false; !last; size.most += ZSTD_BLOCKSIZE_MAX) {
    const Bytes bytes = in.Take(3);
    const uint32_t block = Load<uint16_t>(bytes.data()) | uint32_t{bytes[2]} << 16;
    last = (block & 1) != 0;
    const bool one_byte_repeated = (block & 6) == 2;
    in.Skip(one_byte_repeated ? 1 : block >> 3);
  }
  if ((descriptor & 4) != 0) in.Skip(sizeof(uint32_t));
  if (size.stated > size.most) FailDamaged("damaged: the frame at byte {} has a wrong size", start);
  return size;
}

class Zstd final : public Framing {
 public:
  Zstd(SourcePtr source, const ReadOptions& options)
      : source_(std::move(source)), dictionaries_(options.dictionaries) {}

  // The seekable format ends in a skippable frame: two sizes for each frame, and a footer.
  std::optional<SpanTable> OwnSpans() const override {
    constexpr size_t kFooterSize = 9;
    constexpr size_t kHeadSize = 8;
    constexpr uint32_t kSeekableMagic = 0x8F92EAB1;
    if (source_->size() < kHeadSize + kFooterSize) return std::nullopt;
    const ByteVector footer = source_->Read({source_->size() - kFooterSize, kFooterSize});
    const uint64_t entry_size = (footer[4] & 0x80) != 0 ? 12 : 8;
    const uint64_t entries_size = Load<uint32_t>(footer.data()) * entry_size;
    if (Load<uint32_t>(&footer[5]) != kSeekableMagic ||
        entries_size > source_->size() - kHeadSize - kFooterSize) {
      return std::nullopt;
    }
    const uint64_t entries_at = source_->size() - kFooterSize - entries_size;
    SourceCursor in(*source_, {entries_at, entries_size});
    SpanTable table;
    uint64_t position = 0;
    while (in.remaining() != 0) {
      const Bytes entry = in.Take(entry_size);
      const Range stored{position, Load<uint32_t>(entry.data())};
      AddFrame(table, Load<uint32_t>(&entry[4]), stored);
      position = stored.end();
    }
    // Of files that were joined, the table describes only the last.
    if (position + kHeadSize != entries_at) return std::nullopt;
    return table;
  }

  std::optional<SpanTable> WalkSpans() const override {
    SpanTable table;
    bool stated = true;
    bool small = true;
    SourceCursor in(*source_, {0, source_->size()});
    uint64_t trailing_size = 0;
    for (SkipSkippableFrames(in); AtNextMember(in, kMagic, trailing_size);
         SkipSkippableFrames(in)) {
      const uint64_t start = in.position();
      const FrameSize size = SkipFrame(in);
      stated = stated && size.stated;
      small = small && size.most <= kLargestWindow;
      AddFrame(table, size.stated.value_or(0), {start, in.position() - start});
    }
    small_frames_ = small && source_->size() > kSmallestSpan;
    if (!stated) return std::nullopt;
    return table;
  }

  // Known once WalkSpans has failed, which is when a scan follows.
  bool HasRestartPoints() const override { return small_frames_; }

  std::unique_ptr<Decoder> Start() const override {
    return std::make_unique<ZstdDecoder>(*source_, Range{0, source_->size()}, dictionaries_);
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return std::make_unique<ZstdDecoder>(*source_, span.stored, dictionaries_);
  }

 private:
  static void AddFrame(SpanTable& table, uint64_t size, Range stored) {
    if (table.spans.empty() || size > kSmallestSpan ||
        (size != 0 && table.spans.back().decoded.size >= kSmallestSpan)) {
      table.Add(size, stored);
      return;
    }
    Span& last = table.spans.back();
    last.decoded.size += size;
    last.stored.size = stored.end() - last.stored.offset;
  }

  SourcePtr source_;
  std::vector<DictionaryPtr> dictionaries_;
  mutable std::atomic<bool> small_frames_ = false;
};

}  // namespace

FramingPtr Open(SourcePtr source, const ReadOptions& options) {
  return std::make_shared<Zstd>(std::move(source), options);
}

}  // namespace lz4sfs::zstd
