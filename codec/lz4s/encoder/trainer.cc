// A copy costs the same at any length, so text costs about one token for each match, and a
// dictionary is worth the token boundaries that it removes. The trainer estimates this with
// *features*: substrings of several lengths, the longer ones sampled more thinly, since doubling a
// long match saves fewer tokens for each byte than doubling a short one. It then takes, greedily,
// the stretches whose features are most frequent and not yet in the dictionary.

#include "codec/lz4s/encoder/trainer.h"

#include <array>
#include <cmath>
#include <queue>
#include <vector>

#include "codec/lz4s/encoder/match.h"

namespace lz4sfs::lz4s {
namespace {

constexpr uint32_t kLongestFeature = 128;
// The sample is looked at in strips of this many bytes.
constexpr uint32_t kStrip = 2048;
// Where the dictionary holds a good share of its sample, even near repeats are worth a place in it.
constexpr size_t kSmallSample = 256 * kKiB;
// Beyond this count a feature is sure to be taken, and must not outweigh its whole neighbourhood.
constexpr int kMaxWorth = 256;
// Blocks are this many features long, and overlap by half.
constexpr uint32_t kBlockFeatures = 96;
// A block with less worth for each 256 bytes does not pay for its place in the file.
constexpr uint32_t kMinScore = 16;
// A stretch grows across at most this many bytes without worth, and this many features in all.
constexpr int64_t kLongestGap = 32;
constexpr uint32_t kLongestGrowth = 4096;

struct TrainingEffort {
  uint32_t density;  // How many of 256 positions start a feature.
  uint32_t stride;   // One strip of this many is looked at.
  // Occurrences within one stretch of 2^place_bits bytes count as one: the window serves the
  // others.
  int place_bits = 14;
};

TrainingEffort TrainingEffortFor(Level level, size_t sample_size) {
  if (level == Level::kFast) {
    return {.density = 96,
            .stride = std::max(1U, static_cast<uint32_t>(sample_size / (256 * kKiB)))};
  }
  if (level == Level::kDefault) return {.density = 64, .stride = 1};
  return {.density = 128, .stride = 1, .place_bits = sample_size <= kSmallSample ? 8 : 14};
}

struct Feature {
  uint32_t position;
  uint32_t slot : 24;  // In the table of counts.
  uint32_t length : 8;
};

// Three words spread over a long feature tell nearly all apart.
uint64_t HashFeature(const uint8_t* text, uint32_t length) {
  const uint32_t width = std::min(length, 8U);
  const uint32_t last = length - width;
  const auto word = [&](uint32_t at) { return Load<uint64_t>(text + at) << (64 - (8 * width)); };
  return ((std::rotl(word(0) * kHashMultiplier, 21) +
           std::rotl(word(last / 2) * kHashMultiplier, 42)) ^
          word(last)) *
         kHashMultiplier;
}

class Trainer {
 public:
  Trainer(Bytes sample, Level level) : sample_(sample) {
    CountFeatures(TrainingEffortFor(level, sample.size()));
  }

  ByteVector Train(size_t capacity) {
    // Scores only fall as features are taken, so a block whose fresh score is still near the
    // lead is good to take. Insisting on the very best gains nothing and is much slower.
    std::vector<std::pair<uint32_t, uint32_t>> blocks;
    for (uint32_t first = 0; first < features_.size(); first += kBlockFeatures / 2) {
      if (const uint32_t score = Score(first); score >= kMinScore)
        blocks.emplace_back(score, first);
    }
    std::priority_queue queue(std::less<>(), std::move(blocks));
    std::vector<Bytes> stretches;
    size_t total = 0;
    while (!queue.empty() && total < capacity) {
      const uint32_t first = queue.top().second;
      queue.pop();
      const uint32_t score = Score(first);
      if (score < kMinScore) continue;
      if (!queue.empty() && score * 2 < queue.top().first) {
        queue.emplace(score, first);
        continue;
      }
      const Bytes stretch = Take(first, score);
      stretches.push_back(stretch.first(std::min(stretch.size(), capacity - total)));
      total += stretches.back().size();
    }
    ByteVector dictionary;
    for (auto it = stretches.rbegin(); it != stretches.rend(); ++it) AppendBytes(dictionary, *it);
    return dictionary;
  }

 private:
  struct Count {
    uint16_t value = 0;
    uint16_t last_seen = UINT16_MAX;
  };

  void CountFeatures(TrainingEffort effort) {
    if (sample_.size() <= kLongestFeature) return;
    const auto end = static_cast<uint32_t>(sample_.size() - kLongestFeature);
    // The text itself decides where features start and how long they are, so every repeat of a
    // phrase yields the same ones.
    const uint32_t density = effort.density;
    std::array<uint8_t, 256> lengths{};
    for (uint32_t i = 0; i < density; ++i) {
      const double rarity = static_cast<double>(density) / (density - i);
      lengths[i] = static_cast<uint8_t>(
          std::min<double>(kLongestFeature, kMinMatch * rarity * std::sqrt(rarity)));
    }
    const size_t expected = size_t{end} / effort.stride * density / 256;
    const int bits = std::clamp(static_cast<int>(std::bit_width(expected)), 10, 22);
    std::vector<Count> counts(size_t{1} << bits);
    features_.reserve(expected + (expected / 4));
    std::array<uint32_t, kStrip> starts;
    for (uint32_t base = 0; base < end; base += kStrip * effort.stride) {
      uint32_t found = 0;
      for (uint32_t at = base; at < std::min(end, base + kStrip); ++at) {
        starts[found] = at;
        found += HashPrefix<4>(&sample_[at], 8) < density ? 1 : 0;
      }
      for (const uint32_t at : std::span(starts).first(found)) {
        const uint32_t length = lengths[HashPrefix<4>(&sample_[at], 8)];
        const auto slot = static_cast<uint32_t>(HashFeature(&sample_[at], length) >> (64 - bits));
        features_.push_back({at, slot, length});
      }
    }
    for (const Feature& feature : features_) {
      Count& count = counts[feature.slot];
      const auto place = static_cast<uint16_t>(feature.position >> effort.place_bits);
      count.value += count.last_seen != place && count.value != UINT16_MAX ? 1 : 0;
      count.last_seen = place;
    }
    worth_.resize(counts.size());
    for (size_t slot = 0; slot < counts.size(); ++slot) {
      worth_[slot] = static_cast<uint16_t>(std::clamp(counts[slot].value - 1, 0, kMaxWorth));
    }
  }

  uint32_t BlockEnd(uint32_t first) const {
    return std::min(first + kBlockFeatures, static_cast<uint32_t>(features_.size()));
  }

  // The worth of the block of features at `first`, for each 256 bytes that it spans.
  uint32_t Score(uint32_t first) const {
    const uint32_t end = BlockEnd(first);
    uint64_t sum = 0;
    uint64_t seen = 0;  // A rough set, so that a run does not count its one feature many times.
    for (uint32_t i = first; i < end; ++i) {
      const uint32_t slot = features_[i].slot;
      const uint64_t bit = uint64_t{1} << (slot % 64);
      sum += (seen & bit) == 0 ? worth_[slot] : 0;
      seen |= bit;
    }
    return static_cast<uint32_t>(sum * 256 /
                                 (features_[end - 1].position - features_[first].position + 1));
  }

  // Takes the block at `first`, grown or trimmed at each end to where its worth thins out.
  Bytes Take(uint32_t first, uint32_t score) {
    const int64_t price = score / 4;  // The worth that 256 more bytes must bring.
    uint32_t centre = first;
    for (uint32_t i = first; i < BlockEnd(first); ++i) {
      if (worth_[features_[i].slot] > worth_[features_[centre].slot]) centre = i;
    }
    uint32_t begin = features_[centre].position;
    uint32_t end = begin + features_[centre].length;
    worth_[features_[centre].slot] = 0;
    const auto at_end = [&](uint32_t i) { return features_[i].position + features_[i].length; };

    // In each direction, the stretch advances whenever the bytes passed have paid their price.
    int64_t balance = 0;
    uint32_t low = centre;
    for (uint32_t i = centre;
         i-- > 0 && balance > -price * kLongestGap && centre - i < kLongestGrowth;) {
      balance += (int64_t{worth_[features_[i].slot]} * 256) -
                 (price * (features_[i + 1].position - features_[i].position));
      if (balance <= 0) continue;
      for (; low > i; --low) {
        if (at_end(low - 1) <= end) worth_[features_[low - 1].slot] = 0;
      }
      begin = features_[i].position;
      balance = 0;
    }
    balance = 0;
    uint32_t high = centre;
    for (uint32_t i = centre + 1;
         i < features_.size() && balance > -price * kLongestGap && i - centre < kLongestGrowth;
         ++i) {
      balance += (int64_t{worth_[features_[i].slot]} * 256) -
                 (price * (features_[i].position - features_[i - 1].position));
      if (balance <= 0) continue;
      for (; high < i; ++high) {
        const Feature& feature = features_[high + 1];
        if (worth_[feature.slot] * 256 >= price * 8) end = std::max(end, at_end(high + 1));
        if (at_end(high + 1) <= end) worth_[feature.slot] = 0;
      }
      balance = 0;
    }
    // Whatever else now lies inside the stretch has lost its worth too.
    for (uint32_t i = low; i < features_.size() && features_[i].position < end; ++i) {
      if (at_end(i) <= end) worth_[features_[i].slot] = 0;
    }
    return sample_.subspan(begin, end - begin);
  }

  Bytes sample_;
  std::vector<Feature> features_;
  std::vector<uint16_t> worth_;
};

}  // namespace

ByteVector TrainDictionary(Bytes sample, size_t capacity, Level level) {
  return Trainer(sample, level).Train(capacity);
}

}  // namespace lz4sfs::lz4s
