#include <lz4.h>
#include <xxhash.h>

#include <mutex>

#include "codec/lz4/block_decoder.h"
#include "codec/lz4/framing.h"
#include "codec/lz4/layout.h"

namespace lz4sfs::lz4 {
namespace {

constexpr size_t kLegacyBlockSize = 8 * kMiB;

// Where a decoder is. As a number, it is the context of a span.
struct Place {
  enum Kind : uint8_t { kBetweenFrames, kInFrame, kInLegacyFrame };

  Kind kind = kBetweenFrames;
  uint8_t flags = 0;
  uint8_t block_byte = 0;

  uint64_t Encode() const { return kind | uint64_t{flags} << 8 | uint64_t{block_byte} << 16; }
  static Place Decode(uint64_t context) {
    return {static_cast<Kind>(context & 3), static_cast<uint8_t>(context >> 8),
            static_cast<uint8_t>((context >> 16) & 0x70)};
  }
};

class FrameDecoder final : public BlockDecoder {
 public:
  // Only a decoder of the `whole` file sees all of each frame, and can check its size and checksum.
  FrameDecoder(const Source& source, const Span& span, Bytes state, Bytes dictionary, bool whole)
      : BlockDecoder(source, span),
        source_(source),
        dictionary_(dictionary),
        whole_(whole),
        place_(Place::Decode(span.context)),
        history_(state.begin(), state.end()),
        checksum_(XXH32_createState(), XXH32_freeState) {
    if (checksum_ == nullptr) throw std::bad_alloc();
  }

  uint64_t sound_size() const override { return sound_size_; }
  Leftovers leftovers() const override { return leftovers_; }

 private:
  bool Has(uint8_t flag) const { return (place_.flags & flag) != 0; }
  bool linked() const { return place_.kind == Place::kInFrame && !Has(kIndependentBlocks); }

  std::optional<Block> NextBlock() override {
    while (whole_ || in().remaining() != 0) {
      if (place_.kind == Place::kBetweenFrames && !BeginFrame()) break;
      if (auto block = place_.kind == Place::kInFrame ? FrameBlock() : LegacyBlock()) return block;
      place_ = {};
      sound_size_ += frame_size_;
    }
    return std::nullopt;
  }

  bool BeginFrame() {
    SkipSkippableFrames(in(), leftovers_, [this](uint32_t /*magic*/, Range payload) {
      return EndsLikeSeekTable(source_, payload);
    });
    frame_size_ = 0;
    if (const std::string_view ahead = AsText(in().Peek(4)).substr(0, 4);
        !ahead.empty() && kLegacyMagic.starts_with(ahead)) {
      in().Skip(4);
      place_.kind = Place::kInLegacyFrame;
      return true;
    }
    if (!AtNextMember(in(), kFrameMagic, leftovers_)) return false;
    const uint64_t start = in().position();
    in().Skip(4);
    place_ = {Place::kInFrame, in().Take<uint8_t>(), in().Take<uint8_t>()};
    ByteVector descriptor = {place_.flags, place_.block_byte};
    AppendBytes(descriptor,
                in().Take((Has(kHasContentSize) ? 8 : 0) + (Has(kHasDictionaryId) ? 4 : 0)));
    if (in().Take<uint8_t>() != DescriptorChecksum(descriptor) ||
        (place_.flags & (kVersionBits | kReservedFlag)) != kVersion1 ||
        (place_.block_byte & 0xCF) != 0x40) {
      FailDamaged("damaged: the LZ4 frame at byte {} has an invalid header", start);
    }
    if (Has(kHasContentSize)) stated_size_ = Load<uint64_t>(&descriptor[2]);
    if (Has(kHasDictionaryId) && dictionary_.empty()) needs_dictionary_ = true;
    history_.assign(dictionary_.begin(), dictionary_.end());
    XXH32_reset(checksum_.get(), 0);
    return true;
  }

  std::optional<Block> FrameBlock() {
    const uint64_t start = in().position();
    const auto header = in().Take<uint32_t>();
    if (header == 0) {
      EndFrame();
      return std::nullopt;
    }
    const size_t size = header & ~kStoredBlock;
    const size_t most_size = MostBlockSize(place_.block_byte);
    if (size > most_size) FailDamaged("damaged: the LZ4 block at byte {} is too large", start);
    const Bytes stored = in().Take(size + (Has(kBlockChecksums) ? 4 : 0));
    if (Has(kBlockChecksums) && XXH32(stored.data(), size, 0) != Load<uint32_t>(&stored[size])) {
      FailDamaged("damaged: wrong checksum for the LZ4 block at byte {}", start);
    }
    return Block{stored.first(size), most_size, (header & kStoredBlock) == 0,
                 linked() ? history_ : dictionary_};
  }

  void EndFrame() {
    if (Has(kContentChecksum)) {
      const auto stated = in().Take<uint32_t>();
      if (whole_ && stated != XXH32_digest(checksum_.get())) {
        FailDamaged("damaged: wrong checksum for the LZ4 frame that ends at byte {}{}",
                    in().position(), dictionary_.empty() ? "" : Advice());
      }
    }
    if (whole_ && Has(kHasContentSize) && stated_size_ != frame_size_) {
      FailDamaged("damaged: an LZ4 frame states {} bytes, and holds {}", stated_size_, frame_size_);
    }
  }

  std::optional<Block> LegacyBlock() {
    if (in().remaining() == 0) return std::nullopt;
    if (in().remaining() < 4) FailTruncated();
    const auto size = Load<uint32_t>(in().Peek(4).data());
    // A Linux kernel image ends in its decoded size.
    if (in().remaining() == 4 && size == static_cast<uint32_t>(frame_size_)) {
      in().Skip(4);
      return std::nullopt;
    }
    // Nothing marks the end but what is no block's size: the next magic, or padding.
    if (size == 0 || size > LZ4_COMPRESSBOUND(kLegacyBlockSize)) return std::nullopt;
    in().Skip(4);
    return Block{in().Take(size), kLegacyBlockSize, true, {}};
  }

  void Decoded(Bytes block) override {
    frame_size_ += block.size();
    if (whole_ && Has(kContentChecksum)) XXH32_update(checksum_.get(), block.data(), block.size());
    if (!linked()) return;
    const Bytes fresh = block.last(std::min(block.size(), kHistorySize));
    const size_t kept = std::min(history_.size(), kHistorySize - fresh.size());
    history_.erase(history_.begin(), history_.end() - static_cast<ptrdiff_t>(kept));
    AppendBytes(history_, fresh);
  }

  RestartPoint Context() const override {
    return {0, place_.Encode(), linked() ? history_ : ByteVector()};
  }

  std::string_view Advice() const override {
    return dictionary_.empty() ? "; if it was made with a dictionary, give that with --dict FILE"
                               : ", or the dictionary is the wrong one";
  }

  void ExplainInvalid() const override {
    if (needs_dictionary_) {
      Fail(ErrorKind::kUnsupported,
           "it needs the dictionary that it names: give it with --dict FILE");
    }
  }

  const Source& source_;
  Bytes dictionary_;
  bool whole_;
  bool needs_dictionary_ = false;
  Place place_;
  ByteVector history_;
  uint64_t frame_size_ = 0;
  uint64_t stated_size_ = 0;
  uint64_t sound_size_ = 0;
  Leftovers leftovers_;
  std::unique_ptr<XXH32_state_t, decltype(&XXH32_freeState)> checksum_;
};

class Frames final : public Framing {
 public:
  Frames(SourcePtr source, const ReadOptions& options)
      : source_(std::move(source)), dictionaries_(options.dictionaries) {}

  std::optional<SpanTable> OwnSpans() const override {
    const std::optional<SeekTable> table = ReadSeekTable(*source_);
    if (!table) return std::nullopt;
    if (table->dictionary_checksum != 0) ChosenDictionary();
    const uint64_t context = Place{Place::kInFrame, kPackedFlags, kPackedBlockByte}.Encode();
    SpanTable spans;
    uint64_t position = PackedFrameHeader().size();
    for (const uint32_t size : table->stored_sizes) {
      spans.Add(
          std::min(MostBlockSize(kPackedBlockByte), table->content_size - spans.decoded_size()),
          {position, size}, context);
      position += size;
    }
    return spans;
  }

  bool HasRestartPoints() const override { return true; }

  std::unique_ptr<Decoder> Start() const override { return StartWith(ChosenDictionary()); }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes state) const override {
    return std::make_unique<FrameDecoder>(*source_, span, state, ChosenDictionary(), false);
  }

 private:
  std::unique_ptr<Decoder> StartWith(Bytes dictionary) const {
    const Span all{{0, UINT64_MAX}, {0, source_->size()}, 0, {}, 0};
    return std::make_unique<FrameDecoder>(*source_, all, Bytes{}, dictionary, true);
  }

  Bytes ChosenDictionary() const {
    const std::scoped_lock lock(mutex_);
    if (!chosen_) chosen_ = ChooseDictionary();
    return *chosen_;
  }

  // Only our seek table names a dictionary. Otherwise, one that a frame does not use is harmless,
  // and a choice among several is left to the frame's checks.
  Bytes ChooseDictionary() const {
    if (const auto table = ReadSeekTable(*source_)) {
      if (table->dictionary_checksum == 0) return {};
      for (const DictionaryPtr& dictionary : dictionaries_) {
        const Bytes tail = dictionary->Tail(kHistorySize);
        if ((Checksum(tail) | 1) == table->dictionary_checksum) return tail;
      }
      Fail(ErrorKind::kUnsupported,
           "it needs the dictionary that it was packed with: give it with --dict FILE");
    }
    if (dictionaries_.size() == 1) return dictionaries_[0]->Tail(kHistorySize);
    if (dictionaries_.empty() || Decodes({})) return {};
    std::vector<Bytes> fitting;
    for (const DictionaryPtr& dictionary : dictionaries_) {
      const Bytes tail = dictionary->Tail(kHistorySize);
      if (Decodes(tail)) fitting.push_back(tail);
    }
    if (fitting.size() > 1) {
      Fail(
          ErrorKind::kUnsupported,
          "it has no checksum to tell which dictionary is its own: give only that one with --dict");
    }
    return fitting.empty() ? dictionaries_[0]->Tail(kHistorySize) : fitting[0];
  }

  bool Decodes(Bytes dictionary) const {
    try {
      NullSink nowhere;
      StartWith(dictionary)->DrainTo(nowhere);
      return true;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged && error.kind() != ErrorKind::kUnsupported) throw;
      return false;
    }
  }

  SourcePtr source_;
  std::vector<DictionaryPtr> dictionaries_;
  mutable std::mutex mutex_;
  mutable std::optional<Bytes> chosen_;
};

}  // namespace

FramingPtr OpenFrames(SourcePtr source, const ReadOptions& options) {
  return std::make_shared<Frames>(std::move(source), options);
}

}  // namespace lz4sfs::lz4
