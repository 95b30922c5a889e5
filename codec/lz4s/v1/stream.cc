#include "codec/lz4s/v1/stream.h"

#include "codec/base/counters.h"
#include "codec/base/per_thread.h"
#include "codec/lz4s/decoder/decoder.h"
#include "codec/lz4s/v1/layout.h"

namespace lz4sfs::lz4s::v1 {
namespace {

// The worst token is a copy of one byte.
constexpr uint64_t kMostStoredPerDecoded = 3;
constexpr size_t kPieceSize = 256 * kKiB;

// The start of a token, in the file and in the decoded bytes.
struct Boundary {
  uint64_t stored;
  uint64_t decoded;
};

[[noreturn]] void FailBadEnd() { FailDamaged("truncated: the file does not end in a valid index"); }

class V1Stream final : public FineGrainedStream {
 public:
  V1Stream(SourcePtr source, const ReadOptions& options)
      : source_(std::move(source)), strict_(options.strict) {
    several_dictionaries_ = options.dictionaries.size() > 1;
    if (options.dictionaries.size() == 1) dictionary_ = options.dictionaries[0];
    if (AsText(source_->Head(kMarker.size())) != kMarker) FailDamaged("not an LZ4s version 1 file");
    FindEnd();
  }

  uint64_t size() const override { return end_.decoded; }
  bool remote() const override { return source_->remote(); }

  void Decode(uint64_t offset, MutableBytes out) const override {
    for (size_t done = 0; done < out.size(); done += kPieceSize) {
      DecodePiece(offset + done, out.subspan(done, std::min(kPieceSize, out.size() - done)));
    }
    counters.decoded_bytes.Add(out.size());
  }

 private:
  uint64_t index_position() const { return end_.stored + 1; }

  void FindEnd() {
    const uint64_t file_size = source_->size();
    end_ = {kMarker.size(), 0};
    if (file_size == kMarker.size() + 1 && source_->Read({end_.stored, 1})[0] == 0) return;
    if (file_size <= kMarker.size() + IndexEntry::kSize) FailBadEnd();
    const auto last = EntryAt(file_size - IndexEntry::kSize);
    if (last.token_position < kMarker.size() || last.token_position >= file_size) FailBadEnd();

    constexpr uint64_t kLongestTail = ((kStride + kMaxTokenOutput) * kMostStoredPerDecoded) + 1;
    const ByteVector tail = source_->Read(
        {last.token_position, std::min(kLongestTail, file_size - last.token_position)});
    const uint8_t* in = tail.data();
    uint64_t decoded = 0;
    for (Token token; (in = ParseToken(in, tail.data() + tail.size(), token)) != nullptr;) {
      if (decoded == 0 && token.decoded_size() <= last.lead) FailBadEnd();
      if (token.decoded_size() == 0) break;
      decoded += token.decoded_size();
    }
    if (in == nullptr || decoded - last.lead > kStride) FailBadEnd();

    end_.stored = last.token_position + static_cast<uint64_t>(in - tail.data()) - 1;
    const uint64_t index_size = file_size - index_position();
    if (index_size == 0 || index_size % IndexEntry::kSize != 0) FailBadEnd();
    const IndexEntry first = EntryAt(index_position());
    if (first.token_position != kMarker.size() || first.lead != 0) FailBadEnd();
    entry_count_ = index_size / IndexEntry::kSize;
    end_.decoded = ((entry_count_ - 1) * kStride) + decoded - last.lead;
  }

  IndexEntry EntryAt(uint64_t position) const {
    return IndexEntry::Decode(source_->Read({position, IndexEntry::kSize}).data());
  }

  // Boundaries in ascending order, the first at or before `range` and the last at or after it.
  std::vector<Boundary> BoundariesAround(Range range) const {
    const uint64_t first = range.offset / kStride;
    // An entry's token starts before its mark, so the one after the range may be needed too.
    const uint64_t end = std::min(DivideUp(range.end(), kStride) + 2, entry_count_);
    const ByteVector entries = source_->Read(
        {index_position() + (first * IndexEntry::kSize), (end - first) * IndexEntry::kSize});
    std::vector<Boundary> boundaries;
    for (uint64_t i = first; boundaries.empty() || boundaries.back().decoded < range.end(); ++i) {
      Boundary next = end_;
      if (i < end) {
        const auto entry = IndexEntry::Decode(&entries[(i - first) * IndexEntry::kSize]);
        next = {entry.token_position, (i * kStride) - entry.lead};
      }
      const bool follows = boundaries.empty() || (next.stored > boundaries.back().stored &&
                                                  next.stored - boundaries.back().stored <=
                                                      2 * kStride * kMostStoredPerDecoded);
      if (!follows || next.stored < kMarker.size() || next.stored > end_.stored ||
          next.decoded > std::min((i * kStride), end_.decoded)) {
        FailDamaged("damaged: index entry {} is invalid", i);
      }
      boundaries.push_back(next);
    }
    return boundaries;
  }

  void DecodePiece(uint64_t offset, MutableBytes out) const {
    const std::vector<Boundary> boundaries = BoundariesAround({offset, out.size()});
    const Boundary begin = boundaries.front();
    const Boundary end = boundaries.back();

    static const PerThread<Buffer> stored_buffer;
    static const PerThread<Buffer> decoded_buffer;
    const size_t stored_size = end.stored - begin.stored;
    uint8_t* tokens =
        stored_buffer->Scratch(kWindowSize + stored_size + kDecoderSlack).data() + kWindowSize;
    const size_t from_file = std::min<uint64_t>(begin.stored, kWindowSize);
    source_->ReadAt(begin.stored - from_file, {tokens - from_file, from_file + stored_size});
    const Bytes from_dictionary =
        dictionary_ ? dictionary_->Tail(kWindowSize - from_file) : Bytes{};
    uint8_t* floor = tokens - from_file - from_dictionary.size();
    CopyBytes(from_dictionary, floor);
    uint8_t* decoded = decoded_buffer->Scratch(end.decoded - begin.decoded).data();

    const size_t steps = boundaries.size() - 1;
    const size_t lane_count = strict_ ? steps : std::min(steps, kLaneCount);
    std::vector<Lane> lanes;
    for (size_t i = 0; i < lane_count; ++i) {
      const Boundary from = boundaries[i * steps / lane_count];
      const Boundary to = boundaries[(i + 1) * steps / lane_count];
      lanes.push_back({tokens + (from.stored - begin.stored), tokens + (to.stored - begin.stored),
                       decoded + (from.decoded - begin.decoded),
                       decoded + (to.decoded - begin.decoded)});
    }
    Check(ActiveKernel().decode(lanes, {floor, nullptr}), {begin.stored, stored_size});
    std::copy_n(decoded + (offset - begin.decoded), out.size(), out.data());
  }

  void Check(DecodeStatus status, Range stored) const {
    if (status == DecodeStatus::kBadToken) {
      FailDamaged("damaged: invalid token or index entry for bytes {} to {}", stored.offset,
                  stored.end());
    }
    if (status != DecodeStatus::kBeforeFloor) return;
    Fail(ErrorKind::kUnsupported, "it needs the dictionary that it was packed with: {}",
         several_dictionaries_ ? "version 1 cannot name one, so give only that one with --dict"
                               : "give it with --dict FILE");
  }

  SourcePtr source_;
  bool strict_;
  DictionaryPtr dictionary_;
  bool several_dictionaries_ = false;
  Boundary end_{};  // The end mark.
  uint64_t entry_count_ = 0;
};

}  // namespace

StreamPtr OpenStream(SourcePtr source, const ReadOptions& options) {
  return std::make_shared<V1Stream>(std::move(source), options);
}

}  // namespace lz4sfs::lz4s::v1
