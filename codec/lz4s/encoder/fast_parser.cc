// The parser of the level `fast`: single probes, no chains, no foresight.

#include <array>

#include "codec/lz4s/encoder/parser.h"

namespace lz4sfs::lz4s {
namespace {

// Short copies save little and chop up phrases that longer ones could have used.
constexpr uint32_t kShortest = 6;
constexpr int kHashBits = 13;
// After each 2^kSkipShift misses in a row, the search steps one byte further.
constexpr int kSkipShift = 4;
// So many short copies in a row, all from one place, are text with a short period.
constexpr uint32_t kPeriodicCopies = 12;
constexpr uint32_t kShortCopy = 64;

class FastParser final : public Parser {
 public:
  FastParser(Bytes input, const DictionaryIndex* dictionary, Window& window)
      : input_(input.data()), dictionary_(dictionary), window_(window) {
    Remember(kWindowSize + 1, window.size());
  }

  void Parse(uint32_t begin, uint32_t end) override {
    uint32_t pending = begin;
    uint32_t misses = 0;
    // The last bytes are left out, since a hash there would take in what follows `end`.
    for (uint32_t position = begin; position + DictionaryIndex::kLongPrefix <= end;) {
      if (position - pending > kMaxTokenOutput - 32) {
        const uint32_t count = std::min<uint32_t>(position - pending, kMaxTokenOutput);
        Emit(pending, count, {});
        pending += count;
        continue;
      }
      const uint32_t room = static_cast<uint32_t>(kMaxTokenOutput) - (position - pending);
      Match match = Probe(input_ + position, std::min(end - position, room));
      if (match.length < kShortest) {
        position += 1 + (misses++ >> kSkipShift);
        continue;
      }
      const uint8_t* source = match.in_dictionary ? dictionary_->data() : window_.data();
      while (position > pending && CanGrowBackwards(match) &&
             source[match.source - 1] == input_[position - 1]) {
        --position;
        --match.source;
        ++match.length;
      }
      if (IsPeriodic(match, position != pending)) {
        match = {};  // A long stretch of it, as literals, serves the copies that follow.
        position = std::min<uint32_t>(end, pending + kMaxTokenOutput);
      }
      Emit(pending, position - pending, match);
      pending = position += match.length;
      misses = 0;
    }
    while (pending < end) {
      const uint32_t count = std::min<uint32_t>(end - pending, kMaxTokenOutput);
      Emit(pending, count, {});
      pending += count;
    }
  }

 private:
  static uint32_t Hash(const uint8_t* text) { return HashPrefix<kShortest>(text, kHashBits); }

  Match Probe(const uint8_t* text, uint32_t limit) const {
    Match best;
    const uint32_t recent = table_[Hash(text)];
    if (window_.Reaches(recent)) {
      const uint32_t room = std::min(limit, window_.size() - recent);
      best = {CommonLength(window_.data() + recent, text, room), recent, false};
    }
    if (dictionary_ == nullptr) return best;
    uint32_t at = dictionary_->ProbeLong(text);
    if (Load<uint64_t>(dictionary_->data() + at) != Load<uint64_t>(text)) {
      at = dictionary_->ProbeMiddle(text);
    }
    const uint32_t length = CommonLength(dictionary_->data() + at, text, limit);
    return length > best.length ? Match{length, at, true} : best;
  }

  bool IsPeriodic(const Match& match, bool after_literals) {
    const bool near =
        std::exchange(last_source_, match.source) - match.source + kShortCopy < 2 * kShortCopy;
    near_copies_ = near && !after_literals && match.length < kShortCopy ? near_copies_ + 1 : 0;
    return near_copies_ % kPeriodicCopies == kPeriodicCopies - 1;
  }

  bool CanGrowBackwards(const Match& match) const {
    return match.in_dictionary
               ? match.source > 0
               : match.source > kWindowSize + 1 && window_.Reaches(match.source - 1);
  }

  void Emit(uint32_t literals, uint32_t count, const Match& match) {
    const uint32_t first_literal = window_.size() + (count >= kExtendedCount ? 2 : 1);
    window_.AppendToken(input_ + literals, count, match);
    Remember(first_literal, first_literal + count);
  }

  void Remember(uint32_t begin, uint32_t end) {
    // Backwards, since the first of equal places has the most bytes after it.
    for (uint32_t stop = end; stop >= begin + kShortest; --stop)
      table_[Hash(window_.data() + stop - kShortest)] = stop - kShortest;
  }

  const uint8_t* input_;
  const DictionaryIndex* dictionary_;
  Window& window_;
  uint32_t last_source_ = 0;
  uint32_t near_copies_ = 0;
  std::array<uint32_t, size_t{1} << kHashBits> table_{};
};

}  // namespace

std::unique_ptr<Parser> MakeFastParser(Bytes input, const DictionaryIndex* dictionary,
                                       Window& window) {
  return std::make_unique<FastParser>(input, dictionary, window);
}

}  // namespace lz4sfs::lz4s
