#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "codec/lz4s/encoder/match.h"
#include "codec/lz4s/token.h"

namespace lz4sfs::lz4s {

// Finds matches in a resident dictionary. Immutable, so threads may share one.
//
// A dictionary holds many variants of the same phrases, which makes chains over short prefixes
// long. So there are chains over three lengths of prefix, and a search moves up to the next as soon
// as only a candidate with that longer prefix could beat the best so far.
class DictionaryIndex {
 public:
  // `dictionary` has at most kMaxDictionarySize bytes, and may be empty.
  explicit DictionaryIndex(Bytes dictionary);

  const uint8_t* data() const { return bytes_.data(); }

  // Replaces `best` if one of `depth` candidates matches more of the `limit` bytes at `text`.
  void Improve(const uint8_t* text, uint32_t limit, int depth, Match& best) const {
    if (Search(short_, text, limit, kMiddlePrefix - 1, depth, best) && limit >= kMiddlePrefix &&
        Search(middle_, text, limit, kLongPrefix - 1, depth, best) && limit >= kLongPrefix) {
      Search(long_, text, limit, limit, depth, best);
    }
  }

  // The position of one candidate that may share a long or a middling prefix with `text`.
  uint32_t ProbeLong(const uint8_t* text) const { return long_.head[long_.Hash(text)]; }
  uint32_t ProbeMiddle(const uint8_t* text) const { return middle_.head[middle_.Hash(text)]; }

  static constexpr uint32_t kMiddlePrefix = 8;
  static constexpr uint32_t kLongPrefix = 16;

 private:
  static constexpr int kHashBits = 16;

  // Position 0 ends a chain, so the dictionary's first byte starts no match through one.
  template <size_t kPrefix>
  struct Chains {
    static uint32_t Hash(const uint8_t* text) { return HashPrefix<kPrefix>(text, kHashBits); }
    void Insert(const uint8_t* text, uint16_t at) {
      next[at] = std::exchange(head[Hash(text)], at);
    }

    std::vector<uint16_t> head = std::vector<uint16_t>(size_t{1} << kHashBits);
    std::vector<uint16_t> next = std::vector<uint16_t>(kMaxDictionarySize);
  };

  // Walks one chain until `best` has `enough` bytes. False if the chain ended: then no longer
  // prefix has a candidate either.
  template <size_t kPrefix>
  bool Search(const Chains<kPrefix>& chains, const uint8_t* text, uint32_t limit, uint32_t enough,
              int depth, Match& best) const {
    if (best.length >= enough) return true;
    for (uint32_t at = chains.head[chains.Hash(text)]; at != 0; at = chains.next[at]) {
      // Only a candidate that agrees around the end of the best match can beat it.
      const uint32_t probe = std::max(best.length, kMinMatch - 1) - 3;
      if (Load<uint32_t>(data() + at + probe) == Load<uint32_t>(text + probe)) {
        const uint32_t length = CommonLength(data() + at, text, limit);
        if (length > best.length) best = {length, at, true};
        if (best.length >= enough) return true;
      }
      if (--depth == 0) return true;
    }
    return false;
  }

  ByteVector bytes_;  // Padded with zeros, as the format defines.
  Chains<kMinMatch> short_;
  Chains<kMiddlePrefix> middle_;
  Chains<kLongPrefix> long_;
};

}  // namespace lz4sfs::lz4s
