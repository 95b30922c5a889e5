// The parser of the levels `default` and `best`: hash chains and foresight.

#include <array>

#include "codec/lz4s/encoder/foresight.h"
#include "codec/lz4s/encoder/matcher.h"
#include "codec/lz4s/encoder/parser.h"

namespace lz4sfs::lz4s {
namespace {

struct Effort {
  int chain_depth;
  int repeats;
  bool optimal;
};
constexpr Effort kDefaultEffort{.chain_depth = 32, .repeats = 16, .optimal = false};
constexpr Effort kBestEffort{.chain_depth = 192, .repeats = 16, .optimal = true};

// A copy of four bytes saves one. Leaving those out makes up to a third fewer tokens to decode.
constexpr uint32_t kShortestLazyCopy = 5;
// A match this long is taken without looking for a better parse.
constexpr uint32_t kLongEnoughForLazy = 64;
constexpr uint32_t kLongEnoughForOptimal = 128;
// Fewer literals than this are not worth a token of their own.
constexpr uint32_t kShortestEarlyToken = 8;
// The part of the window on which foresight counts; planting makes the window turn over faster.
constexpr uint32_t kUsefulWindow = kWindowSize * 7 / 8;
// How far past the first match the optimal parse looks.
constexpr uint32_t kHorizon = 48;

class ChainParser final : public Parser {
 public:
  ChainParser(Bytes input, const DictionaryIndex* dictionary, Window& window, Effort effort)
      : input_(input),
        window_(window),
        matcher_(input.data(), window, dictionary, effort.chain_depth),
        foresight_(input, effort.repeats),
        optimal_(effort.optimal),
        mark_stored_(window.size()) {}

  void Parse(uint32_t begin, uint32_t end) override {
    window_.Index();
    matcher_.set_end(end);
    position_ = pending_ = begin;
    while (position_ < end) {
      // Literals can be copied only once their token is written.
      if (position_ >= first_repeat_ && literal_count() >= kShortestEarlyToken) Emit({});
      Match match = matcher_.At(position_);
      if (match.length != 0) match.length = optimal_ ? OptimalLength(match) : LazyLength(match);
      if (match.length == 0) {
        TakeLiterals(1);
      } else if (const uint32_t phrase =
                     foresight_.PhraseToPlant(position_, reach_, literal_count() != 0, matcher_)) {
        TakeLiterals(phrase);
      } else if (literal_count() + match.length > kMaxTokenOutput) {
        Emit({});
      } else {
        Emit(match);
      }
    }
    if (literal_count() != 0) Emit({});
  }

 private:
  uint32_t literal_count() const { return position_ - pending_; }

  void TakeLiterals(uint32_t count) {
    if (literal_count() + count > kMaxTokenOutput) Emit({});
    first_repeat_ = std::min(first_repeat_, foresight_.NextRepeat(position_));
    position_ += count;
  }

  void Emit(const Match& match) {
    window_.AppendToken(&input_[pending_], literal_count(), match);
    window_.Index();
    position_ += match.length;
    pending_ = position_;
    first_repeat_ = Foresight::kNever;
    if (window_.size() >= mark_stored_ + (kWindowSize / 4)) UpdateReach();
  }

  // Follows the running ratio: how many input bytes pass while the window turns over once.
  void UpdateReach() {
    const uint64_t recent =
        uint64_t{position_ - mark_position_} * kUsefulWindow / (window_.size() - mark_stored_);
    reach_ = static_cast<uint32_t>(((uint64_t{reach_} * 3) + recent) / 4);
    mark_position_ = position_;
    mark_stored_ = window_.size();
  }

  // These two return how much of `match` to copy, or 0 to take a literal instead.

  uint32_t LazyLength(const Match& match) {
    if (match.length < kShortestLazyCopy) return 0;
    if (match.length >= kLongEnoughForLazy) return match.length;
    const bool better_ahead = matcher_.At(position_ + 1).length > match.length ||
                              matcher_.At(position_ + 2).length > match.length + 2;
    return better_ahead ? 0 : match.length;
  }

  // Dynamic programming, backwards over the text ahead. All offsets cost the same and the rest of a
  // match is a match, so only the longest copy and the longest without a count byte can be best.
  uint32_t OptimalLength(const Match& match) {
    if (match.length >= kLongEnoughForOptimal) return match.length;
    const uint32_t span = std::min(match.length + kHorizon, matcher_.end() - position_);
    std::array<uint32_t, kMaxTokenOutput + kHorizon + 1> lengths;
    for (uint32_t i = 0; i < span; ++i) lengths[i] = matcher_.At(position_ + i).length;

    // In sixteenths of a byte, so that a token's time to decode can break ties.
    std::array<int, kMaxTokenOutput + kHorizon + 1> cost;
    // A copy that runs past the horizon earns a little for the bytes that it covers there.
    const auto cost_from = [&](uint32_t i) {
      return i < span ? cost[i] : -static_cast<int>(std::min(i - span, 16U)) * 4;
    };
    uint32_t choice = 0;
    for (uint32_t i = span; i-- > 0;) {
      choice = 0;
      cost[i] = 16 + cost_from(i + 1);
      if (lengths[i] == 0) continue;
      for (const uint32_t length :
           {std::min<uint32_t>(lengths[i], kExtendedCount - 1), lengths[i]}) {
        const int total = (static_cast<int>(CopyCost(length)) * 16) + 1 + cost_from(i + length);
        if (total <= cost[i]) {
          cost[i] = total;
          choice = length;
        }
      }
    }
    return choice;
  }

  Bytes input_;
  Window& window_;
  Matcher matcher_;
  Foresight foresight_;
  bool optimal_;

  uint32_t position_ = 0;
  uint32_t pending_ = 0;                       // The first literal that is in no token yet.
  uint32_t first_repeat_ = Foresight::kNever;  // Where one of those literals first comes again.
  uint32_t reach_ = 4 * kWindowSize;
  uint32_t mark_position_ = 0;
  uint32_t mark_stored_;
};

}  // namespace

std::unique_ptr<Parser> MakeChainParser(Bytes input, const DictionaryIndex* dictionary,
                                        Window& window, Level level) {
  return std::make_unique<ChainParser>(input, dictionary, window,
                                       level == Level::kBest ? kBestEffort : kDefaultEffort);
}

}  // namespace lz4sfs::lz4s
