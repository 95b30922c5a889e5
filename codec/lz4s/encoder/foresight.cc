#include "codec/lz4s/encoder/foresight.h"

#include <array>
#include <utility>
#include <vector>

namespace lz4sfs::lz4s {
namespace {

constexpr uint32_t kPrefix = 8;
constexpr int kMostRepeats = 64;

// Prices are in sixteenths of a stored byte.
constexpr int kByte = 16;
// A planted byte costs more than itself, since it pushes an older one out of the window.
constexpr int kPlantedByte = 18;
// What a repeat must save before it counts: the pieces at its ends reach past it anyway.
constexpr int kRepeatToll = 12;
// What a repeat saves by also covering the literals in front of the phrase.
constexpr int kJoinBonus = 48;

struct Repeat {
  uint32_t length;
  bool joins_literals;
};

// What the first bytes of a phrase cost if it is not planted.
struct PieceCosts {
  // Entry n is for the first n bytes: here, and at a repeat, which can copy today's literals.
  std::array<uint16_t, kMaxTokenOutput + 1> now;
  std::array<uint16_t, kMaxTokenOutput + 1> later;
};

void PricePieces(uint32_t position, uint32_t length, Matcher& matcher, PieceCosts& costs) {
  costs.now[0] = costs.later[0] = 0;
  uint32_t literal_run = 0;
  for (uint32_t done = 0; done < length;) {
    const uint32_t piece = matcher.At(position + done).length;
    if (piece == 0) {
      costs.now[done + 1] = costs.now[done] + 1;
      costs.later[done + 1] = costs.later[done] + (++literal_run <= 3 ? 1 : 0);
      ++done;
      continue;
    }
    literal_run = 0;
    const uint32_t used = std::min(piece, length - done);
    const uint16_t now = costs.now[done];
    const uint16_t later = costs.later[done];
    for (uint32_t n = 1; n <= used; ++n) {
      const auto cost = static_cast<uint16_t>(std::min<size_t>(n, CopyCost(n)));
      costs.now[done + n] = now + cost;
      costs.later[done + n] = later + cost;
    }
    done += used;
  }
}

}  // namespace

Foresight::Foresight(Bytes input, int max_repeats)
    : input_(input),
      max_repeats_(std::min(max_repeats, kMostRepeats)),
      next_(std::make_unique_for_overwrite<uint32_t[]>(input.size())) {
  const int bits = std::clamp(static_cast<int>(std::bit_width(input.size())), 8, 16);
  std::vector<uint32_t> head(size_t{1} << bits, kNever);
  size_t at = input.size();
  for (; at > 0 && at - 1 + kPrefix > input.size(); --at) next_[at - 1] = kNever;
  while (at-- > 0) {
    uint32_t& slot = head[HashPrefix<kPrefix>(&input[at], bits)];
    next_[at] = std::exchange(slot, static_cast<uint32_t>(at));
  }
}

uint32_t Foresight::PhraseToPlant(uint32_t position, uint32_t reach, bool after_literal,
                                  Matcher& matcher) const {
  const uint8_t* text = &input_[position];
  const uint32_t limit = std::min<uint32_t>(matcher.end() - position, kMaxTokenOutput);
  const uint32_t matched = matcher.At(position).length;
  if (matched + kMinMatch > limit) return 0;

  std::array<Repeat, kMostRepeats> repeats;
  int count = 0;
  uint32_t longest = 0;
  uint32_t at = next_[position];
  for (int step = 0; step < max_repeats_ && at < input_.size() && at - position < reach; ++step) {
    const uint32_t room = std::min(limit, static_cast<uint32_t>(input_.size()) - at);
    const uint32_t length = CommonLength(text, &input_[at], room);
    if (length > matched + 2) {
      repeats[count++] = {length, after_literal && text[-1] == input_[at - 1]};
      longest = std::max(longest, length);
    }
    // Text with a short period is copied once for each phrase, not once for each period.
    const uint32_t period = next_[at] - at;
    at = period < length ? at + (length / period * period) : next_[at];
  }
  if (count == 0) return 0;

  PieceCosts costs;
  PricePieces(position, longest, matcher, costs);
  uint32_t best_length = 0;
  int best_gain = 0;
  for (const Repeat& candidate : std::span(repeats).first(count)) {
    int gain =
        (costs.now[candidate.length] * kByte) - (static_cast<int>(candidate.length) * kPlantedByte);
    for (const Repeat& repeat : std::span(repeats).first(count)) {
      const uint32_t shared = std::min(candidate.length, repeat.length);
      const int saved = (costs.later[shared] - static_cast<int>(CopyCost(shared))) * kByte;
      gain += std::max(0, saved - kRepeatToll + (repeat.joins_literals ? kJoinBonus : 0));
    }
    if (gain > best_gain) {
      best_gain = gain;
      best_length = candidate.length;
    }
  }
  return best_length;
}

}  // namespace lz4sfs::lz4s
