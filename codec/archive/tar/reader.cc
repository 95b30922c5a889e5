#include "codec/archive/tar/reader.h"

#include <archive.h>

#include "codec/archive/tar/headers.h"
#include "codec/base/cancel.h"

namespace lz4sfs::archives {
namespace {

constexpr size_t kSmallestRead = 8 * kKiB;
constexpr size_t kEndMarkSize = 2 * kTarBlockSize;
// tar writes in records of this size, unless it is told otherwise.
constexpr size_t kRecordSize = 20 * kTarBlockSize;

const Dialect kTar{[](archive* handle) {
  archive_read_support_format_tar(handle);
  archive_read_set_format_option(handle, "tar", "read_concatenated_archives", "1");
}};

}  // namespace

// Gives libarchive a member's data in large pieces, and all else one block at a time. So between
// two members libarchive holds nothing back, and the reader can look at what comes next.
class TarReader::BlockFeed final : public Feed {
 public:
  explicit BlockFeed(Decoder& input) : input_(input) {}

  uint64_t position() const { return position_; }
  // How much libarchive has been given, or has skipped.
  uint64_t given() const { return given_; }
  Feed& Restarted() {
    given_ = 0;
    return *this;
  }
  void ExpectDataUntil(uint64_t end) { data_end_ = end; }

  // At least one block, unless the input ends first.
  Bytes Peek() {
    if (ahead_.size() >= kTarBlockSize) return ahead_;
    ThrowIfCancelled();
    const size_t kept = ahead_.size();
    if (kept != 0) std::memmove(buffer_.data(), ahead_.data(), kept);
    piece_size_ = std::clamp(piece_size_ * 2, kSmallestRead, buffer_.size());
    size_t size = kept + input_.ReadFully(buffer_.span().subspan(kept, piece_size_ - kept));
    // A tar may lack some of the padding after its last byte of data: umoci writes none.
    const uint64_t padded_end = RoundUp(data_end_, kTarBlockSize);
    if (size < piece_size_ && position_ + size >= data_end_ && position_ + size < padded_end) {
      std::fill(buffer_.data() + size, buffer_.data() + (padded_end - position_), 0);
      size = padded_end - position_;
    }
    return ahead_ = buffer_.span().first(size);
  }

  Bytes PeekBlock() {
    const Bytes ahead = Peek();
    return ahead.first(std::min(ahead.size(), kTarBlockSize));
  }

  // Passes over bytes that Peek returned. libarchive never sees them.
  void Drop(size_t count) {
    ahead_ = ahead_.subspan(count);
    position_ += count;
  }

  Bytes Next() override {
    const uint64_t end = RoundUp(std::max(data_end_, position_ + 1), kTarBlockSize);
    const Bytes ahead = Peek();
    const Bytes piece = ahead.first(std::min(ahead.size(), end - position_));
    if (headers) headers->Add(piece);
    Drop(piece.size());
    given_ += piece.size();
    return piece;
  }

  uint64_t Leap(uint64_t count) override {
    if (headers) return 0;
    const uint64_t start = position_;
    Drop(std::min<uint64_t>(count, ahead_.size()));
    // Whole blocks only: the last one of the data may have to be filled.
    const uint64_t goal = RoundDown(std::min(start + count, data_end_), kTarBlockSize);
    if (goal > position_) {
      if (goal - position_ > kSmallestRead) piece_size_ = 0;  // Only headers are wanted.
      position_ += input_.Skip(goal - position_);
    }
    given_ += position_ - start;
    return position_ - start;
  }

  std::optional<TarHeaders> headers;  // While libarchive reads some.

 private:
  Decoder& input_;
  Buffer buffer_{256 * kKiB};
  size_t piece_size_ = 0;
  Bytes ahead_;
  uint64_t position_ = 0;
  uint64_t given_ = 0;
  uint64_t data_end_ = 0;  // Of the current member, without its padding.
};

TarReader::TarReader(std::unique_ptr<Decoder> input, bool layer)
    : input_(std::move(input)), layer_(layer), feed_(std::make_unique<BlockFeed>(*input_)) {}

TarReader::~TarReader() = default;

std::optional<image::Member> TarReader::Next() {
  if (!context_.empty()) InContext(context_, [this] { FinishMember(); });
  std::optional<image::Member> member;
  bool holes_stored = false;
  if (FindHeader()) {
    TarHeaders& headers = feed_->headers.emplace();
    if (!members_) members_.emplace(feed_->Restarted(), kTar);
    member = members_->Next();
    if (member) headers.Amend(*member);
    holes_stored = headers.StoresHoles();
    feed_->headers.reset();
  }
  if (!member) {
    input_->Skip(UINT64_MAX);
    return std::nullopt;
  }
  context_ = MemberContext(*member);
  data_ = {feed_->position(), holes_stored ? member->size : member->DataSize()};
  feed_->ExpectDataUntil(data_.end());
  if (holes_stored) {
    members_.reset();
    own_parts_.assign(member->data.rbegin(), member->data.rend());
  }
  return member;
}

void TarReader::PassTo(uint64_t position) {
  while (feed_->position() < position) {
    if (feed_->Leap(position - feed_->position()) == 0 && feed_->Peek().empty()) FailTruncated();
  }
}

Bytes TarReader::ReadData() {
  if (members_) return members_->ReadData();
  if (own_parts_.empty()) return {};
  Range& part = own_parts_.back();
  PassTo(data_.offset + part.offset);
  const Bytes ahead = feed_->Peek();
  const Bytes piece = ahead.first(std::min(ahead.size(), part.size));
  if (piece.empty()) FailTruncated();
  feed_->Drop(piece.size());
  part = {part.offset + piece.size(), part.size - piece.size()};
  if (part.size == 0) own_parts_.pop_back();
  return piece;
}

void TarReader::FinishMember() {
  if (!members_) {
    PassTo(RoundUp(data_.end(), kTarBlockSize));
    return;
  }
  members_->SkipData();
  if (feed_->given() != members_->consumed() ||
      (data_.size != 0 && feed_->position() != data_.offset + RoundUp(data_.size, kTarBlockSize))) {
    FailSize();
  }
}

bool TarReader::FindHeader() {
  const uint64_t start = feed_->position();
  Bytes block;
  do {
    feed_->Drop(block.size());
    if (layer_ && feed_->position() - start == kEndMarkSize) return false;
    block = feed_->PeekBlock();
  } while (!block.empty() && AllZero(block));
  if (block.empty()) return false;

  const uint64_t zeros = feed_->position() - start;
  if (zeros == 0 && block.size() < kTarBlockSize) FailTruncated();
  if (zeros == 0 || (zeros >= kEndMarkSize && LooksLikeTar(block))) return true;
  JudgeRubbish(zeros >= kEndMarkSize);
  return false;
}

void TarReader::JudgeRubbish(bool after_end_mark) {
  // Old writers fill their last record from a used buffer, headers and all, and AIX leaves a few
  // stray bytes in it. pixz adds an index.
  const uint64_t start = feed_->position();
  const uint64_t record_end = after_end_mark ? RoundUp(start, kRecordSize) : 0;
  uint64_t zeros = 0;
  uint64_t others = 0;
  bool has_header = false;
  for (Bytes block; !has_header && !(block = feed_->PeekBlock()).empty();
       feed_->Drop(block.size())) {
    has_header = feed_->position() >= record_end && LooksLikeTar(block);
    zeros = AllZero(block) ? zeros + block.size() : 0;
    others += block.size() - static_cast<size_t>(std::ranges::count(block, 0));
  }
  const bool data = others > kMostStrayBytes;
  const bool closed = zeros >= kEndMarkSize;
  if (has_header || (after_end_mark ? data && closed : data || closed)) {
    FailDamaged("damaged: the tar goes on at byte {}, after zeros in place of a header", start);
  }
  if (data) rubbish_ = feed_->position() - start;
}

}  // namespace lz4sfs::archives
