#include "codec/archive/tar_reader.h"

#include <archive.h>

#include "codec/base/cancel.h"

namespace lz4sfs::archives {
namespace {

constexpr size_t kSmallestPiece = 8 * kKiB;

constexpr Dialect kTar{[](archive* handle) {
  archive_read_support_format_tar(handle);
  archive_read_set_format_option(handle, "tar", "read_concatenated_archives", "1");
}};

}  // namespace

bool LooksLikeTar(Bytes head) {
  constexpr size_t kChecksumAt = 148;
  constexpr size_t kChecksumSize = 8;
  if (head.size() < kTarBlockSize) return false;
  int64_t stated = 0;
  for (const uint8_t digit : head.subspan(kChecksumAt, kChecksumSize)) {
    const bool octal = digit >= '0' && digit <= '7';
    if (!octal && stated != 0) break;
    if (!octal && digit != ' ') return false;
    if (octal) stated = (stated * 8) + (digit - '0');
  }
  // Some old writers summed signed bytes.
  int64_t sum = 0;
  int64_t signed_sum = 0;
  for (size_t i = 0; i < kTarBlockSize; ++i) {
    const uint8_t byte = i - kChecksumAt < kChecksumSize ? ' ' : head[i];
    sum += byte;
    signed_sum += byte < 128 ? byte : byte - 256;
  }
  return stated == sum || stated == signed_sum;
}

// Gives libarchive a member's data in large pieces, and all else one block at a time. So between
// two members libarchive holds nothing back, and the reader can look at what comes next.
class TarReader::BlockFeed final : public Feed {
 public:
  explicit BlockFeed(Decoder& input) : input_(input) {}

  uint64_t position() const { return position_; }
  // How much libarchive has been given, or has skipped.
  uint64_t given() const { return given_; }
  void ExpectDataUntil(uint64_t end) { data_end_ = end; }

  // At least one block, unless the input ends first.
  Bytes Peek() {
    if (ahead_.size() >= kTarBlockSize) return ahead_;
    ThrowIfCancelled();
    const size_t kept = ahead_.size();
    if (kept != 0) std::memmove(buffer_.data(), ahead_.data(), kept);
    piece_size_ = std::clamp(piece_size_ * 2, kSmallestPiece, buffer_.size());
    size_t size = kept + input_.ReadFully(buffer_.span().subspan(kept, piece_size_ - kept));
    // umoci ends a layer with its last byte of data, without filling the block.
    if (size < piece_size_ && position_ + size == data_end_) {
      const size_t padding = RoundUp(data_end_, kTarBlockSize) - data_end_;
      std::fill_n(buffer_.data() + size, padding, 0);
      size += padding;
    }
    return ahead_ = buffer_.span().first(size);
  }

  // Passes over bytes that Peek returned. libarchive never sees them.
  void Drop(size_t count) {
    ahead_ = ahead_.subspan(count);
    position_ += count;
  }

  Bytes Read() override {
    const uint64_t end = RoundUp(std::max(data_end_, position_ + 1), kTarBlockSize);
    const Bytes ahead = Peek();
    const Bytes piece = ahead.first(std::min(ahead.size(), end - position_));
    Drop(piece.size());
    given_ += piece.size();
    return piece;
  }

  uint64_t Skip(uint64_t count) override {
    const uint64_t start = position_;
    Drop(std::min<uint64_t>(count, ahead_.size()));
    // Whole blocks only: the last one of the data may have to be filled.
    const uint64_t goal = RoundDown(std::min(start + count, data_end_), kTarBlockSize);
    if (goal > position_) {
      if (goal - position_ > kSmallestPiece) piece_size_ = 0;  // Only headers are wanted.
      position_ += input_.Skip(goal - position_);
    }
    given_ += position_ - start;
    return position_ - start;
  }

 private:
  Decoder& input_;
  Buffer buffer_{256 * kKiB};
  size_t piece_size_ = 0;
  Bytes ahead_;
  uint64_t position_ = 0;
  uint64_t given_ = 0;
  uint64_t data_end_ = 0;  // Of the current member, without its padding.
};

TarReader::TarReader(std::unique_ptr<Decoder> input)
    : input_(std::move(input)), feed_(std::make_unique<BlockFeed>(*input_)) {}

TarReader::~TarReader() = default;

std::optional<image::Member> TarReader::Next() {
  if (members_) InContext(context_, [this] { FinishMember(); });
  std::optional<image::Member> member;
  if (FindHeader()) {
    if (!members_) members_.emplace(*feed_, kTar);
    member = members_->Next();
  }
  if (!member) {
    input_->Skip(UINT64_MAX);
    return std::nullopt;
  }
  context_ = MemberContext(*member);
  data_ = {feed_->position(), member->DataSize()};
  feed_->ExpectDataUntil(data_.end());
  return member;
}

void TarReader::FinishMember() {
  members_->SkipData();
  if (feed_->given() != members_->consumed() ||
      (data_.size != 0 && feed_->position() != data_.offset + RoundUp(data_.size, kTarBlockSize))) {
    FailDamaged("damaged: its data does not have the stated size");
  }
}

bool TarReader::FindHeader() {
  for (bool marked = false;; marked = true) {
    const Bytes ahead = feed_->Peek();
    if (ahead.empty()) return false;
    if (ahead.size() < kTarBlockSize) FailTruncated();
    // Some writers leave rubbish after the zeros that end a tar. `tar` stops there too.
    if (!AllZero(ahead.first(kTarBlockSize))) return !marked || LooksLikeTar(ahead);
    feed_->Drop(kTarBlockSize);
  }
}

}  // namespace lz4sfs::archives
