#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "codec/lz4s/token.h"

namespace lz4sfs::lz4s {

// Wide moves read whole vectors, so this many bytes past the end of a lane's tokens, and past the
// end of a dictionary, must be readable. They never reach the output that is kept.
inline constexpr size_t kDecoderSlack = 512;
// The size of a dictionary in memory: every offset is in bounds, and the padding is zeros.
inline constexpr size_t kPaddedDictionarySize = kMaxDictionarySize + kDecoderSlack;

// A run of whole tokens, and the room for exactly what they decode to.
struct Lane {
  const uint8_t* in;
  const uint8_t* in_end;
  uint8_t* out;
  uint8_t* out_end;
  // The tokens give more than fits. Then all but the last kPartialSlack bytes are filled, and the
  // later tokens are not looked at. `in` must be a window's size or more past the floor.
  bool partial = false;
};
inline constexpr size_t kPartialSlack = 512;

// What copies may read.
struct CopySources {
  // The earliest stored byte: no later than any lane's `in`, and in the same buffer.
  const uint8_t* floor;
  // kPaddedDictionarySize bytes, or null if offsets above the window are invalid.
  const uint8_t* dictionary;
};

enum class DecodeStatus {
  kOk,
  kBadToken,     // A token breaks the rules, or the tokens do not fill their lane exactly.
  kBeforeFloor,  // A copy starts before `floor`.
};

struct Kernel {
  std::string_view name;
  bool (*supported)();
  // Tokens do not depend on earlier output, so lanes are decoded side by side: that hides the
  // latency of finding each next token. Nothing is written outside the lanes, whatever they hold.
  DecodeStatus (*decode)(std::span<const Lane> lanes, CopySources sources);
};

// The kernels of this architecture, best first. The last one is always supported.
std::span<const Kernel> Kernels();

// The best supported kernel, or the one that the environment variable LZ4SFS_KERNEL names.
const Kernel& ActiveKernel();

// How many lanes of about equal work keep a kernel busy.
inline constexpr size_t kLaneCount = 2;

}  // namespace lz4sfs::lz4s
