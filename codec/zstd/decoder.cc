#include "codec/zstd/decoder.h"

#include <xxhash.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/zstd/framing.h"

namespace lz4sfs::zstd {
namespace {

constexpr int kMostWindowLog = std::bit_width(limits::kDecoderMemory) - 1;
// A frame that needs a dictionary all but always fails without it before this size.
constexpr size_t kTrialSize = 4 * kMiB;
// In the byte after the magic.
constexpr uint8_t kHasChecksum = 4;
// pzstd puts the size of each frame into a skippable one before it.
constexpr uint32_t kPzstdMagic = 0x184D2A50;

// libzstd's state, with our errors.
class Context {
 public:
  Context() : context_(ZSTD_createDCtx(), ZSTD_freeDCtx) {
    if (context_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, kMostWindowLog);
  }

  void Use(Bytes dictionary) {
    if (dictionary.data() == loaded_) return;
    Checked(ZSTD_DCtx_loadDictionary(context_.get(), dictionary.data(), dictionary.size()), 0);
    loaded_ = dictionary.data();
  }

  // False once the frame has ended.
  bool Step(SourceCursor& in, ZSTD_outBuffer& to) {
    const Bytes ahead = in.Peek();
    ZSTD_inBuffer from{ahead.data(), ahead.size(), 0};
    const size_t before = to.pos;
    const bool more =
        Checked(ZSTD_decompressStream(context_.get(), &to, &from), in.position()) != 0;
    in.Skip(from.pos);
    if (more && ahead.empty() && to.pos == before) FailTruncated();
    return more;
  }

 private:
  size_t Checked(size_t result, uint64_t position) const {
    const ZSTD_ErrorCode code = ZSTD_getErrorCode(result);
    if (code == ZSTD_error_no_error) return result;
    if (code == ZSTD_error_memory_allocation) throw std::bad_alloc();
    if (code == ZSTD_error_frameParameter_windowTooLarge) {
      Fail(ErrorKind::kLimit, "decoding it needs more memory than the limit of {}",
           HumanSize(limits::kDecoderMemory));
    }
    FailDamaged("damaged: {} after byte {}{}", Lowercase(ZSTD_getErrorName(result)), position,
                loaded_ != nullptr ? ", or the dictionary is the wrong one"
                : code == ZSTD_error_checksum_wrong
                    ? ""
                    : "; if it was made with a dictionary, give that with --dict FILE");
  }

  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_;
  const uint8_t* loaded_ = nullptr;
};

unsigned IdOf(const DictionaryPtr& dictionary) {
  return ZSTD_getDictID_fromDict(dictionary->bytes.data(), dictionary->bytes.size());
}

class ZstdDecoder final : public Decoder {
 public:
  ZstdDecoder(const Source& file, Range stored, const std::vector<DictionaryPtr>& dictionaries,
              const SeekTable* table, bool whole)
      : file_(file),
        in_(file, stored),
        dictionaries_(dictionaries),
        table_(table),
        whole_(whole),
        hash_(XXH64_createState(), XXH64_freeState) {
    if (hash_ == nullptr) throw std::bad_alloc();
  }

  size_t Read(MutableBytes out) override {
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    while (to.pos == 0 && (inside_ || BeginFrame())) {
      inside_ = context_.Step(in_, to);
      frame_.decoded_size += to.pos;
      if (hashing_) XXH64_update(hash_.get(), out.data(), to.pos);
      if (!inside_) EndFrame();
    }
    return to.pos;
  }

  std::optional<RestartPoint> Mark() override {
    if (inside_) return std::nullopt;
    return RestartPoint{in_.position(), 0, {}};
  }

  uint64_t sound_size() const override { return sound_size_; }
  Leftovers leftovers() const override { return leftovers_; }

 private:
  bool BeginFrame() {
    SkipSkippableFrames(in_, leftovers_, [this](uint32_t magic, Range payload) {
      const bool table = IsSeekTable(file_, magic, payload);
      if (table && whole_) CheckTable(payload.end());
      return table || (magic == kPzstdMagic && payload.size == 4);
    });
    if (!AtNextMember(in_, kMagic, leftovers_)) return false;
    const Bytes header = in_.Peek(kMostHeaderSize);
    const bool has_checksum = header.size() > 4 && (header[4] & kHasChecksum) != 0;
    context_.Use(ChooseDictionary(ZSTD_getDictID_fromFrame(header.data(), header.size())));
    frame_ = {{in_.position(), 0}};
    hashing_ = !has_checksum && (whole_ || table_ != nullptr);
    XXH64_reset(hash_.get(), 0);
    return true;
  }

  void EndFrame() {
    frame_.stored.size = in_.position() - frame_.stored.offset;
    if (hashing_) frame_.checksum = static_cast<uint32_t>(XXH64_digest(hash_.get()));
    if (frame_.decoded_size == 0) return;
    sound_size_ += frame_.decoded_size;
    if (whole_) decoded_.push_back(frame_);
    if (table_ != nullptr) Compare(frame_, Find(table_->frames, frame_.stored.offset));
  }

  void CheckTable(uint64_t end) {
    const std::optional<SeekTable> table = ReadSeekTable(file_, end);
    if (!table)
      FailDamaged("damaged: the seek table that ends at byte {} does not fit the file", end);
    for (const FrameRecord& listed : table->frames) {
      if (listed.decoded_size != 0) Compare(Find(decoded_, listed.stored.offset), listed);
    }
    decoded_.clear();
  }

  static FrameRecord Find(const std::vector<FrameRecord>& frames, uint64_t offset) {
    const auto found = std::ranges::lower_bound(
        frames, offset + 1, {}, [](const FrameRecord& frame) { return frame.stored.end(); });
    return found != frames.end() ? *found : FrameRecord{{offset, 0}};
  }

  void Compare(const FrameRecord& decoded, const FrameRecord& listed) const {
    // A frame's own checksum, which libzstd has checked, is the same number as the table's.
    const auto checksum = [&] {
      return decoded.checksum ? *decoded.checksum
                              : Load<uint32_t>(file_.Read({decoded.stored.end() - 4, 4}).data());
    };
    if (decoded.stored != listed.stored || decoded.decoded_size != listed.decoded_size ||
        (listed.checksum && *listed.checksum != checksum())) {
      FailDamaged("damaged: the frame at byte {} does not match the seek table",
                  listed.stored.offset);
    }
  }

  Bytes ChooseDictionary(unsigned id) const {
    if (id != 0) {
      const auto named = std::ranges::find(dictionaries_, id, IdOf);
      if (named != dictionaries_.end()) return (*named)->bytes;
      Fail(ErrorKind::kUnsupported, "it needs the zstd dictionary {}: give it with --dict FILE",
           id);
    }
    if (dictionaries_.empty()) return {};
    // The frame does not say. A dictionary of plain content does no harm to one that uses none,
    // but a trained one also changes the state that a frame starts with.
    if (dictionaries_.size() == 1 && IdOf(dictionaries_[0]) == 0) return dictionaries_[0]->bytes;
    if (Decodes({})) return {};
    std::optional<Bytes> fitting;
    for (const DictionaryPtr& dictionary : dictionaries_) {
      if (!Decodes(dictionary->bytes)) continue;
      if (fitting && !std::ranges::equal(*fitting, dictionary->bytes)) {
        Fail(ErrorKind::kUnsupported,
             "it does not name its dictionary: give only that one with --dict");
      }
      fitting = dictionary->bytes;
    }
    return fitting.value_or(dictionaries_[0]->bytes);
  }

  // Tries the start of the frame ahead.
  bool Decodes(Bytes dictionary) const {
    Context trial;
    SourceCursor in(file_, {in_.position(), in_.remaining()});
    Buffer out(kTrialSize);
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    try {
      trial.Use(dictionary);
      while (trial.Step(in, to) && to.pos != to.size) {
      }
      return true;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
      return false;
    }
  }

  const Source& file_;
  SourceCursor in_;
  const std::vector<DictionaryPtr>& dictionaries_;
  const SeekTable* table_;
  bool whole_;
  Context context_;
  bool inside_ = false;
  FrameRecord frame_;
  bool hashing_ = false;
  std::unique_ptr<XXH64_state_t, decltype(&XXH64_freeState)> hash_;
  std::vector<FrameRecord> decoded_;  // Since the last table.
  uint64_t sound_size_ = 0;
  Leftovers leftovers_;
};

}  // namespace

std::unique_ptr<Decoder> DecodeFile(const Source& file,
                                    const std::vector<DictionaryPtr>& dictionaries) {
  return std::make_unique<ZstdDecoder>(file, Range{0, file.size()}, dictionaries, nullptr, true);
}

std::unique_ptr<Decoder> DecodeFrames(const Source& file, Range stored,
                                      const std::vector<DictionaryPtr>& dictionaries,
                                      const SeekTable* table) {
  return std::make_unique<ZstdDecoder>(file, stored, dictionaries, table, false);
}

}  // namespace lz4sfs::zstd
