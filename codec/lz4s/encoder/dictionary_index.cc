#include "codec/lz4s/encoder/dictionary_index.h"

namespace lz4sfs::lz4s {

DictionaryIndex::DictionaryIndex(Bytes dictionary)
    : bytes_(kMaxDictionarySize + kMaxTokenOutput + kEncoderSlack) {
  CopyBytes(dictionary, bytes_.data());
  // The positions just past the end give runs of zeros for free.
  const size_t end = std::min(dictionary.size() + 2, kMaxDictionarySize);
  for (size_t at = 1; at < end; ++at) {
    // Inside a run of one byte, the run's start matches at least as much of that run.
    const uint8_t* text = data() + at;
    const bool inside_run = at > 1 && at + 1 != end && CommonLength(text - 1, text, 32) == 32;
    if (inside_run) continue;
    short_.Insert(text, static_cast<uint16_t>(at));
    middle_.Insert(text, static_cast<uint16_t>(at));
    long_.Insert(text, static_cast<uint16_t>(at));
  }
}

}  // namespace lz4sfs::lz4s
