#pragma once

#include <cstdint>
#include <memory>

#include "codec/lz4s/encoder/matcher.h"

namespace lz4sfs::lz4s {

// Decides when text that could be copied in pieces should be written as literals instead.
//
// A copy reads stored bytes, so a phrase can be copied whole only where it stands whole. An encoder
// that takes every match chops all phrases into pieces, and pays for the pieces at each repeat.
// Foresight looks at the repeats that are coming, and plants a phrase where they will pay it back.
class Foresight {
 public:
  // `max_repeats` bounds the coming repeats that are looked at for each decision.
  Foresight(Bytes input, int max_repeats);

  // The next position after `position` that probably starts with the same bytes, or kNever.
  uint32_t NextRepeat(uint32_t position) const { return next_[position]; }
  static constexpr uint32_t kNever = UINT32_MAX;

  // How many bytes at `position`, where a match starts, to write as literals; mostly 0. `reach` is
  // the number of input bytes for which the window will hold them. `after_literal` says that they
  // would continue a run of literals.
  uint32_t PhraseToPlant(uint32_t position, uint32_t reach, bool after_literal,
                         Matcher& matcher) const;

 private:
  Bytes input_;
  int max_repeats_;
  std::unique_ptr<uint32_t[]> next_;
};

}  // namespace lz4sfs::lz4s
