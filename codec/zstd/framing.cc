#include "codec/zstd/framing.h"

#include <zstd.h>

#include <array>
#include <atomic>

#include "codec/base/once.h"
#include "codec/zstd/decoder.h"

namespace lz4sfs::zstd {
namespace {

// Smaller frames are joined into one span, so that the table stays small.
constexpr uint64_t kSmallestSpan = 64 * kKiB;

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

  std::optional<SpanTable> OwnSpans() const override {
    if (WholeTable() == nullptr) return std::nullopt;
    SpanTable table;
    for (const FrameRecord& frame : WholeTable()->frames) {
      AddFrame(table, frame.decoded_size, frame.stored.end());
    }
    return table;
  }

  std::optional<SpanTable> WalkSpans() const override {
    SpanTable table;
    bool stated = true;
    bool small = true;
    SourceCursor in(*source_, {0, source_->size()});
    Leftovers ignored;
    const auto note_table = [&](uint32_t magic, Range payload) {
      // Only a scan checks a table that describes a part of the file.
      stated = stated && !IsSeekTable(*source_, magic, payload);
      return false;
    };
    while (SkipSkippableFrames(in, ignored, note_table), AtNextMember(in, kMagic, ignored)) {
      const FrameSize size = SkipFrame(in);
      stated = stated && size.stated;
      small = small && size.most <= kLargestWindow;
      AddFrame(table, size.stated.value_or(0), in.position());
    }
    small_frames_ = small && source_->size() > kSmallestSpan;
    if (!stated) return std::nullopt;
    return table;
  }

  // Known once WalkSpans has failed, which is when a scan follows.
  bool HasRestartPoints() const override { return small_frames_; }

  std::unique_ptr<Decoder> Start() const override { return DecodeFile(*source_, dictionaries_); }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return DecodeFrames(*source_, span.stored, dictionaries_, WholeTable());
  }

 private:
  // Null unless the file ends in a table of all its frames.
  const SeekTable* WholeTable() const {
    const auto& table = table_.Get([this] { return ReadSeekTable(*source_, source_->size()); });
    return table && table->start == 0 ? &*table : nullptr;
  }

  // A frame that claims to be empty joins a neighbour, so that the claim is checked.
  static void AddFrame(SpanTable& table, uint64_t size, uint64_t stored_end) {
    if (table.spans.empty() || size > kSmallestSpan ||
        (size != 0 && table.spans.back().decoded.size >= kSmallestSpan)) {
      const uint64_t start = table.spans.empty() ? 0 : table.spans.back().stored.end();
      table.Add(size, {start, stored_end - start});
      return;
    }
    Span& last = table.spans.back();
    last.decoded.size += size;
    last.stored.size = stored_end - last.stored.offset;
  }

  SourcePtr source_;
  std::vector<DictionaryPtr> dictionaries_;
  mutable Once<std::optional<SeekTable>> table_;
  mutable std::atomic<bool> small_frames_ = false;
};

}  // namespace

FramingPtr Open(SourcePtr source, const ReadOptions& options) {
  return std::make_shared<Zstd>(std::move(source), options);
}

}  // namespace lz4sfs::zstd
