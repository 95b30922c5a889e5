#include "codec/archive/checked.h"

#include "codec/archive/archive.h"

namespace lz4sfs::archives {
namespace {

class CheckedDecoder final : public Decoder {
 public:
  CheckedDecoder(std::unique_ptr<Decoder> inner, std::vector<MemberCheck> members)
      : inner_(std::move(inner)), members_(std::move(members)) {
    CheckEnds();
  }

  size_t Read(MutableBytes out) override {
    if (next_ == members_.size()) return 0;
    const size_t count =
        inner_->Read(out.first(std::min(out.size(), members_[next_].size - done_)));
    if (count == 0) FailSize();
    crc_ = Crc32(out.first(count), crc_);
    done_ += count;
    CheckEnds();
    return count;
  }

  std::optional<RestartPoint> Mark() override { return inner_->Mark(); }

 private:
  void CheckEnds() {
    for (; next_ != members_.size() && done_ == members_[next_].size; ++next_) {
      if (members_[next_].crc.value_or(crc_) != crc_) FailCrc();
      done_ = crc_ = 0;
    }
    if (uint8_t more = 0; next_ == members_.size() && inner_->Read({&more, 1}) != 0) FailSize();
  }

  std::unique_ptr<Decoder> inner_;
  std::vector<MemberCheck> members_;
  size_t next_ = 0;
  uint64_t done_ = 0;
  uint32_t crc_ = 0;
};

class InPlace final : public FineGrainedStream {
 public:
  InPlace(SourcePtr stored, uint32_t crc)
      : stored_(std::move(stored)),
        piece_size_(std::max(kSmallestPiece, std::bit_ceil(size() / kMostPieces))),
        tally_(size(), piece_size_, crc) {}

  uint64_t size() const override { return stored_->size(); }
  bool remote() const override { return stored_->remote(); }

  void Decode(uint64_t offset, MutableBytes out) const override {
    stored_->ReadAt(offset, out);
    const uint64_t end = offset + out.size();
    for (uint64_t at = RoundDown(offset, piece_size_); at < end; at += piece_size_) {
      if (!tally_.Lacks(at)) continue;
      const Range piece = Range{at, piece_size_}.Below(size());
      if (at >= offset && piece.end() <= end) {
        tally_.Note(at, out.subspan(at - offset, piece.size));
      } else {
        tally_.Note(at, stored_->Read(piece));
      }
    }
  }

  // A part of a download is not worth fetching all of it.
  Range CheckedBy(uint64_t /*offset*/) const override {
    return {0, remote() || tally_.passed() ? 0 : size()};
  }

 private:
  static constexpr uint64_t kSmallestPiece = 16 * kKiB;
  static constexpr uint64_t kMostPieces = kMiB;

  SourcePtr stored_;
  uint64_t piece_size_;
  mutable CrcTally tally_;
};

}  // namespace

std::unique_ptr<Decoder> Checked(std::unique_ptr<Decoder> inner, std::vector<MemberCheck> members) {
  return std::make_unique<CheckedDecoder>(std::move(inner), std::move(members));
}

StreamPtr CheckedInPlace(SourcePtr stored, uint32_t crc) {
  return std::make_shared<InPlace>(std::move(stored), crc);
}

}  // namespace lz4sfs::archives
