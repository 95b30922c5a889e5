#include "cache/seek/span_index.h"

#include "codec/base/text.h"
#include "codec/stream/packer.h"
#include "codec/stream/scan.h"

namespace lz4sfs {
namespace {

constexpr std::string_view kIndexKind = "index";
constexpr std::string_view kSpansSection = "spans";
// Present if a scan found the spans.
constexpr std::string_view kStatesSection = "states";

// Makes a shadow of what a scan decodes, on another thread, once it is clear that one is needed.
class ShadowWriter final : public Sink {
 public:
  // With null `entries` it makes none.
  explicit ShadowWriter(std::shared_ptr<SavedEntries> entries) : entries_(std::move(entries)) {}

  void Write(Bytes bytes) override {
    if (pipeline_) pipeline_->Write(bytes);
    if (large_) return;
    AppendBytes(head_, bytes);
    large_ = head_.size() > kSmallStreamSize;
    if (large_ && entries_ == nullptr) head_ = ByteVector();
    if (!large_ || entries_ == nullptr) return;
    shadow_ = std::make_shared<Shadow>(entries_);
    pipeline_.emplace(Shadow::kChunkSize, 2, [this](Bytes chunk, uint64_t number) {
      shadow_->Save(number * Shadow::kChunkSize, chunk);
      return [] {};
    });
    pipeline_->Write(std::exchange(head_, {}));
  }

  // Empty unless the stream is small.
  ByteVector TakeContent() { return std::move(head_); }

  std::shared_ptr<Shadow> Finish(uint64_t size) {
    if (!pipeline_) return nullptr;
    pipeline_->Finish();
    shadow_->CommitIfWhole(size);
    return shadow_;
  }

 private:
  std::shared_ptr<SavedEntries> entries_;
  ByteVector head_;
  bool large_ = false;
  std::shared_ptr<Shadow> shadow_;
  std::optional<BlockPipeline> pipeline_;
};

}  // namespace

void FailExpands(uint64_t most_size) {
  Fail(ErrorKind::kLimit, "it expands to more than its limit of {}", HumanSize(most_size));
}

lz4s::v2::ContainerPtr LoadSavedIndex(SavedEntries& entries) { return entries.Load(kIndexKind); }

SpanTable LoadSpans(const lz4s::v2::Container& saved) {
  SpanTable table = DecodeSpans(*saved.Section(kSpansSection));
  table.scanned = saved.Has(kStatesSection);
  if (table.scanned) table.states = saved.Section(kStatesSection);
  return table;
}

std::optional<SpanIndex> FindSpans(const Framing& framing, SavedEntries& entries) {
  // Nothing would ever check a claim that there are no bytes, so that takes a scan.
  std::optional<SpanTable> own = framing.OwnSpans();
  if (own && !own->spans.empty()) return SpanIndex{std::move(*own), true};
  if (const auto saved = LoadSavedIndex(entries)) return SpanIndex{LoadSpans(*saved)};
  return std::nullopt;
}

SpanIndex BuildSpans(const Framing& framing, const std::shared_ptr<SavedEntries>& entries,
                     bool save_small, uint64_t most_size) {
  const uint64_t stored_size = entries->source()->size();
  SpanIndex index;
  if (std::optional<SpanTable> walked = framing.WalkSpans(); walked && !walked->spans.empty()) {
    index.table = std::move(*walked);
  } else {
    ShadowWriter writer(framing.HasRestartPoints() ? nullptr : entries);
    uint64_t size = 0;
    FunctionSink bounded([&](Bytes bytes) {
      size += bytes.size();
      if (size > most_size) FailExpands(most_size);
      writer.Write(bytes);
    });
    index.table = ScanSpans(framing, stored_size, bounded);
    index.shadow = writer.Finish(index.table.decoded_size());
    index.content = writer.TakeContent();
  }
  if (index.table.decoded_size() <= kSmallStreamSize && !save_small) return index;
  entries->Make(
      kIndexKind,
      [&](lz4s::v2::ContainerWriter& out) {
        constexpr auto kRequired = lz4s::v2::ContainerWriter::Need::kRequired;
        out.AddSection(kSpansSection, kRequired, RecordBytes(index.table.spans));
        if (index.table.scanned) out.AddSection(kStatesSection, kRequired, *index.table.states);
      },
      true);
  return index;
}

}  // namespace lz4sfs
