#pragma once

#include <array>
#include <cstdint>
#include <utility>

#include "codec/lz4s/encoder/match.h"
#include "codec/lz4s/token.h"

namespace lz4sfs::lz4s {

// The stored bytes that an encoder has written, and hash chains over the last 8 KiB of them.
// Every candidate is compared with the text before use, so a stale chain costs only time.
class Window {
 public:
  // Has room for `history`, which copies may read, and the tokens of `input_size` bytes.
  Window(Bytes history, size_t input_size)
      : bytes_(kWindowSize + 1 + history.size() + input_size + (input_size / 8) + kCellSize) {
    // The unused lead-in puts position 0, the chains' empty value, out of every copy's reach.
    std::fill_n(bytes_.data(), size_, 0);
    AppendRaw(history);
  }

  const uint8_t* data() const { return bytes_.data(); }
  uint32_t size() const { return size_; }
  bool Reaches(uint32_t position) const { return size_ - position - 1 < kWindowSize; }

  void AppendRaw(Bytes bytes) {
    CopyBytes(bytes, bytes_.data() + size_);
    size_ += static_cast<uint32_t>(bytes.size());
  }

  // Appends a token. `match` may be empty; otherwise the window reaches it.
  void AppendToken(const uint8_t* literals, uint32_t literal_count, const Match& match) {
    const size_t offset =
        match.in_dictionary ? kFirstDictionaryOffset + match.source : size_ - match.source;
    const uint8_t* end =
        WriteToken({literals, literal_count, match.length, offset}, bytes_.data() + size_);
    size_ = static_cast<uint32_t>(end - data());
  }

  void Truncate(uint32_t size) {
    size_ = size;
    indexed_ = std::min(indexed_, size);
  }

  // Adds what was appended to the chains.
  void Index() {
    for (; indexed_ + kMinMatch <= size_; ++indexed_) {
      uint32_t& head = head_[Hash(data() + indexed_)];
      if (!Continues(head)) next_[indexed_ % kWindowSize] = std::exchange(head, indexed_);
    }
  }

  // Replaces `best` if one of `depth` candidates, at `oldest` or later, matches more of the `limit`
  // bytes at `text`.
  void Improve(const uint8_t* text, uint32_t limit, uint32_t oldest, int depth, Match& best) const {
    oldest = std::max(oldest, size_ - static_cast<uint32_t>(kWindowSize));
    for (uint32_t at = head_[Hash(text)]; at >= oldest && depth-- > 0 && best.length < limit;
         at = next_[at % kWindowSize]) {
      if (at + best.length >= size_) continue;
      const uint32_t probe = std::max(best.length, kMinMatch - 1) - 3;
      if (Load<uint32_t>(data() + at + probe) != Load<uint32_t>(text + probe)) continue;
      const uint32_t length = CommonLength(data() + at, text, std::min(limit, size_ - at));
      if (length > best.length) best = {length, at, false};
    }
  }

 private:
  static constexpr int kHashBits = 14;
  static uint32_t Hash(const uint8_t* text) { return HashPrefix<kMinMatch>(text, kHashBits); }

  // In text with a short period, an earlier position matches more. The later ones would hide it
  // from a search of bounded depth.
  bool Continues(uint32_t earlier) const {
    constexpr uint32_t kCompared = 12;
    return indexed_ - earlier - 1 < kMaxTokenOutput && indexed_ + kCompared <= size_ &&
           CommonLength(data() + earlier, data() + indexed_, kCompared) == kCompared;
  }

  Buffer bytes_;
  uint32_t size_ = kWindowSize + 1;
  uint32_t indexed_ = size_;
  std::array<uint32_t, size_t{1} << kHashBits> head_{};
  std::array<uint32_t, kWindowSize> next_{};
};

}  // namespace lz4sfs::lz4s
