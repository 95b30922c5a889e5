#include "codec/gzip/decoder.h"

#include "codec/gzip/header.h"
#include "codec/gzip/inflater.h"
#include "codec/stream/crc_tally.h"

namespace lz4sfs::gzip {
namespace {

// Damage that breaks the structure does so within its own block, or within this many stored bytes
// of false ones.
constexpr uint64_t kReachOfDamage = 32 * kKiB;

class MemberDecoder final : public Decoder {
 public:
  MemberDecoder(const Source& source, const Span& span, Bytes state)
      : in_(source, span.stored), inflater_(in_), inside_(span.context != 0) {
    if (inside_) inflater_.Begin(span.context, state);
  }

  size_t Read(MutableBytes out) override {
    size_t count = 0;
    while (count == 0 && (inside_ || BeginMember())) {
      count = inflater_.ended() ? 0 : inflater_.Read(out);
      if (crc_) crc_ = Crc32(out.first(count), *crc_);
      size_ += count;
      // The bytes before a cut are still given.
      if (inflater_.ended() && (count == 0 || in_.remaining() >= kTrailerSize)) EndMember();
    }
    return count;
  }

  std::optional<RestartPoint> Mark() override {
    if (!inside_) return RestartPoint{in_.position(), 0, {}};
    std::optional<RestartPoint> point = inflater_.Mark();
    if (point && in_.position() - marks_[1].stored >= kReachOfDamage)
      marks_ = {marks_[1], {in_.position(), size_}};
    return point;
  }

  uint64_t sound_size() const override {
    if (inflater_.ended()) return member_start_;  // Then a CRC, or a header, is what has failed.
    const Place& mark = marks_[in_.position() - marks_[1].stored >= kReachOfDamage ? 1 : 0];
    return std::max(member_start_, mark.decoded);
  }

  Leftovers leftovers() const override { return leftovers_; }

 private:
  struct Place {
    uint64_t stored = 0;
    uint64_t decoded = 0;
  };

  bool BeginMember() {
    if (!AtNextMember(in_, kMagic, leftovers_)) return false;
    is_bgzip_ = FindSubfield(TakeHeader(in_), "BC").has_value();
    inflater_.Begin();
    crc_ = 0;
    return inside_ = true;
  }

  void EndMember() {
    const auto [crc, size] = in_.Take<std::array<uint32_t, 2>>();
    if (crc_ && (crc != *crc_ || size != static_cast<uint32_t>(size_ - member_start_))) {
      FailDamaged("damaged: incorrect {} check near byte {}", crc != *crc_ ? "data" : "length",
                  in_.position());
    }
    // bgzip ends a file with an empty block.
    leftovers_.lacks_end_mark = is_bgzip_ && size_ != member_start_;
    member_start_ = size_;
    inside_ = false;
  }

  SourceCursor in_;
  Inflater inflater_;
  bool inside_;
  bool is_bgzip_ = false;
  std::optional<uint32_t> crc_;  // Unless the start of the member was not seen.
  uint64_t size_ = 0;
  uint64_t member_start_ = 0;
  std::array<Place, 2> marks_{};  // The last two restart points that lie well apart.
  Leftovers leftovers_;
};

}  // namespace

std::unique_ptr<Decoder> DecodeMembers(const Source& source, const Span& span, Bytes state) {
  return std::make_unique<MemberDecoder>(source, span, state);
}

}  // namespace lz4sfs::gzip
