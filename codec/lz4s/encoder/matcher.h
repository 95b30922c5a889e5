#pragma once

#include <array>
#include <cstdint>

#include "codec/lz4s/encoder/dictionary_index.h"
#include "codec/lz4s/encoder/window.h"

namespace lz4sfs::lz4s {

// The longest known match at each position of the input, in the window or the dictionary.
//
// The parser and foresight ask about the same positions again and again while the window moves, so
// answers are remembered, and only brought up to date with the bytes stored since.
class Matcher {
 public:
  // `dictionary` may be null. `depth` is the number of candidates tried in each chain.
  Matcher(const uint8_t* input, const Window& window, const DictionaryIndex* dictionary, int depth)
      : input_(input), window_(window), dictionary_(dictionary), depth_(depth) {}

  // No match reaches past `end`. Positions before the last `end` are never asked about again.
  void set_end(uint32_t end) { end_ = end; }
  uint32_t end() const { return end_; }

  // Its length is 0 or at least kMinMatch.
  Match At(uint32_t position) {
    const uint32_t limit = std::min<uint32_t>(end_ - position, kMaxTokenOutput);
    if (limit < kMinMatch) return {};
    Answer& answer = answers_[position % answers_.size()];
    if (answer.position != position || !Usable(answer.match)) {
      answer = {position, 0, Inherited(position)};
      if (dictionary_ != nullptr) {
        dictionary_->Improve(input_ + position, limit, depth_, answer.match);
      }
    }
    if (answer.window_size != window_.size()) {
      const uint32_t oldest = answer.window_size - std::min(answer.window_size, kMinMatch);
      window_.Improve(input_ + position, limit, oldest, depth_, answer.match);
      answer.window_size = window_.size();
    }
    return answer.match.length >= kMinMatch ? answer.match : Match{};
  }

 private:
  struct Answer {
    uint32_t position = UINT32_MAX;
    uint32_t window_size = 0;
    Match match;
  };

  bool Usable(const Match& match) const {
    return match.length == 0 || match.in_dictionary || window_.Reaches(match.source);
  }

  // The rest of the match one byte earlier: a free candidate that lets the search skip many others.
  Match Inherited(uint32_t position) const {
    const Answer& before = answers_[(position - 1) % answers_.size()];
    const Match& match = before.match;
    if (before.position + 1 != position || match.length <= kMinMatch || !Usable(match)) return {};
    if (match.in_dictionary && match.source + 1 == kMaxDictionarySize) return {};
    return {match.length - 1, match.source + 1, match.in_dictionary};
  }

  const uint8_t* input_;
  const Window& window_;
  const DictionaryIndex* dictionary_;
  int depth_;
  uint32_t end_ = 0;
  std::array<Answer, 1024> answers_;
};

}  // namespace lz4sfs::lz4s
