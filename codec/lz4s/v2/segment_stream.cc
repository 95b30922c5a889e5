#include "codec/lz4s/v2/segment_stream.h"

#include "codec/base/counters.h"
#include "codec/base/limits.h"
#include "codec/lz4s/token.h"

namespace lz4sfs::lz4s::v2 {
namespace {

constexpr size_t kAnnouncedSegments = 1024;
// It covers a segment's index, what a cell needs of its neighbours, and most errors of a guess.
constexpr uint64_t kMargin = 32 * kKiB;

// Where about these bytes of a blob's payload are stored.
Range Around(const BlobRef& blob, uint64_t begin, uint64_t end) {
  const Range stored = StoredRangeOf(blob);
  begin = begin * kPageSize / kPagePayload;
  begin -= std::min(begin, kMargin);
  const Range part =
      Range{begin, (end * kPageSize / kPagePayload) + kMargin - begin}.Below(stored.size);
  return {stored.offset + part.offset, part.size};
}

class ZerosDecoder final : public SegmentDecoder {
  void Decode(const Located& /*located*/, size_t /*offset*/, MutableBytes out) const override {
    counters.decoded_bytes.Add(out.size());
    std::fill_n(out.data(), out.size(), uint8_t{0});
  }
  uint64_t StoredSizeOf(const Located& /*located*/, size_t /*count*/) const override { return 0; }
};

class RawDecoder final : public SegmentDecoder {
 public:
  explicit RawDecoder(const Source& body) : body_(body) {}

  void Decode(const Located& located, size_t offset, MutableBytes out) const override {
    const BlobRef& data = located.segment.data;
    if (data.size != located.size) FailSegment(located, "an invalid coding or size");
    counters.decoded_bytes.Add(out.size());
    CopyBytes(ReadBlob(body_, data, {offset, out.size()}, StoredScratch()), out.data());
  }
  uint64_t StoredSizeOf(const Located& /*located*/, size_t count) const override { return count; }

 private:
  const Source& body_;
};

bool UsesDictionary(const BlobRef& data) {
  return data.coding == Coding::kCells || data.coding == Coding::kDense;
}
bool IsStored(const BlobRef& blob) {
  return blob.coding != Coding::kNone && blob.coding != Coding::kExternal;
}

}  // namespace

SegmentStream::SegmentStream(ContainerPtr container, uint64_t size, const ReadOptions& options)
    : sources_{std::move(container)},
      segments_(sources_.container->Section(kSegmentsSection)),
      size_(size),
      shift_(sources_.container->trailer().segment_shift),
      announced_(remote() ? kAnnouncedSegments : 0) {
  if (size > limits::kContentSize || shift_ < kLeastSegmentShift || shift_ > kMostSegmentShift ||
      segments_->size() != DivideUp(size, uint64_t{1} << shift_) * sizeof(Segment)) {
    FailDamaged("damaged: the segment table does not fit the content");
  }
  const std::vector<Digest> digests = ExternalDictionaries(*sources_.container);
  for (const Digest& digest : digests) {
    const auto found = std::ranges::find(options.dictionaries, digest, &Dictionary::digest);
    sources_.external.push_back(found != options.dictionaries.end() ? *found : nullptr);
  }
  if (std::ranges::find(sources_.external, nullptr) != sources_.external.end())
    RequireThoseInUse(digests);
  decoders_[Coding::kNone] = std::make_unique<ZerosDecoder>();
  decoders_[Coding::kRaw] = std::make_unique<RawDecoder>(sources_.body());
  decoders_[Coding::kCells] = MakeTokenDecoder(sources_, options.strict);
  if (sources_.container->Has(kDenseSection))
    decoders_[Coding::kDense] = MakeDenseDecoder(sources_);
}

void SegmentStream::Decode(uint64_t offset, MutableBytes out) const {
  if (!announced_.empty()) Announce({offset, out.size()});
  while (!out.empty()) {
    const Located located = Locate(offset);
    const size_t within = offset - (located.number << shift_);
    const size_t count =
        std::min({out.size(), located.size - within, kPieceSize - (within % kCellSize)});
    DecoderFor(located).Decode(located, within, out.first(count));
    offset += count;
    out = out.subspan(count);
  }
}

void SegmentStream::Announce(Range range) const {
  const auto need = [this](Range stored) {
    sources_.body().WillNeed(stored.Below(sources_.body().size()));
  };
  const auto for_each_part = [&](const auto& visit) {
    for (uint64_t at = range.offset; at < range.end(); at = ((at >> shift_) + 1) << shift_) {
      const Located located = Locate(at);
      const uint64_t start = located.number << shift_;
      if (IsStored(located.segment.data))
        visit(located, at - start, std::min<uint64_t>(range.end() - start, located.size));
    }
  };
  // Without a segment's index, the place of its cells is a guess.
  for_each_part([&](const Located& located, uint64_t begin, uint64_t end) {
    const auto [data, dictionary] = located.segment;
    if (!UsesDictionary(data) || announced_[located.number % announced_.size()].exchange(
                                     located.number + 1) == located.number + 1)
      return;
    Range head = Around(data, 0, 0);
    const Range before = IsStored(dictionary) ? StoredRangeOf(dictionary) : Range();
    if (before.end() == head.offset) head = {before.offset, before.size + head.size};
    need(head);
    need(before);
    need(Around(data, begin * data.size / located.size, end * data.size / located.size));
  });
  for_each_part([&](const Located& located, uint64_t begin, uint64_t end) {
    const SegmentDecoder& decoder = DecoderFor(located);
    need(Around(located.segment.data, decoder.StoredSizeOf(located, begin),
                decoder.StoredSizeOf(located, end)));
  });
}

void SegmentStream::WillNeed(Range range) const {
  // Neighbouring segments are stored side by side, each after its dictionary.
  Range stored;
  for (uint64_t at = range.offset; at < range.end(); at = ((at >> shift_) + 1) << shift_) {
    const Segment segment = Locate(at).segment;
    for (const BlobRef& blob : {segment.dictionary, segment.data}) {
      if (!IsStored(blob)) continue;
      const Range next = StoredRangeOf(blob).Below(sources_.body().size());
      if (next.offset != stored.end())
        sources_.body().WillNeed(std::exchange(stored, {next.offset, 0}));
      stored.size += next.size;
    }
  }
  sources_.body().WillNeed(stored);
}

uint64_t SegmentStream::ZerosAt(uint64_t offset) const {
  const Located located = Locate(offset);
  if (located.segment.data.coding != Coding::kNone) return 0;
  return (located.number << shift_) + located.size - offset;
}

uint64_t SegmentStream::StoredSizeOf(Range range) const {
  const Located located = Locate(range.offset);
  const SegmentDecoder& decoder = DecoderFor(located);
  const size_t within = range.offset - (located.number << shift_);
  return decoder.StoredSizeOf(located, within + range.size) - decoder.StoredSizeOf(located, within);
}

CodedSegment SegmentStream::ReadCoded(uint64_t offset) const {
  const auto read = [this](const BlobRef& blob) {
    CodedBytes coded{{}, blob.coding};
    Buffer scratch;
    if (IsStored(blob))
      AppendBytes(coded.payload, ReadBlob(sources_.body(), blob, {0, blob.size}, scratch));
    return coded;
  };
  const auto [data, dictionary] = Locate(offset).segment;
  return {read(data), UsesDictionary(data) ? read(dictionary) : CodedBytes()};
}

void SegmentStream::RequireThoseInUse(const std::vector<Digest>& digests) const {
  for (SourceCursor in(*segments_, {0, segments_->size()}); in.remaining() != 0;) {
    const auto [data, dictionary] = in.Take<Segment>();
    if (UsesDictionary(data) && dictionary.coding == Coding::kExternal &&
        dictionary.offset < sources_.external.size() &&
        sources_.external[dictionary.offset] == nullptr) {
      Fail(ErrorKind::kUnsupported, "it needs the dictionary {}: give that file with --dict FILE",
           FormatDigest(digests[dictionary.offset]));
    }
  }
}

Located SegmentStream::Locate(uint64_t offset) const {
  const uint64_t number = offset >> shift_;
  return {number, std::min(uint64_t{1} << shift_, size() - (number << shift_)),
          ReadRecord<Segment>(*segments_, number)};
}

const SegmentDecoder& SegmentStream::DecoderFor(const Located& located) const {
  const auto found = decoders_.find(located.segment.data.coding);
  if (found == decoders_.end()) FailSegment(located, "an invalid coding or size");
  return *found->second;
}

std::vector<Digest> ExternalDictionaries(const Container& container) {
  if (!container.Has(kDictionariesSection)) return {};
  const SourcePtr section = container.Section(kDictionariesSection);
  const uint64_t count = section->size() / sizeof(Digest);
  if (count > limits::kExternalDictionaries) {
    Fail(ErrorKind::kLimit, "it names more dictionaries than the limit of {}",
         limits::kExternalDictionaries);
  }
  std::vector<Digest> digests(count);
  for (uint64_t i = 0; i < count; ++i) digests[i] = ReadRecord<Digest>(*section, i);
  return digests;
}

}  // namespace lz4sfs::lz4s::v2
