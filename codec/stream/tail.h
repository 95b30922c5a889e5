#pragma once

// What stands between the members of a stream, and after the last. For every format it is one of:
//
// - padding: only zeros;
// - foreign text, or a few bytes that are too short to have been a member;
// - damage: anything else, since a member that has lost its start looks like any other noise.

#include <cstdint>
#include <functional>
#include <string_view>

#include "codec/io/source.h"

namespace lz4sfs {

// No format has a member with data in so few bytes. A Linux kernel image ends in four.
inline constexpr uint64_t kMostStrayBytes = 8;

// The counts of stored bytes that a decoder has passed over.
struct Leftovers {
  uint64_t padding = 0;
  uint64_t foreign = 0;
  uint64_t skipped = 0;  // What other programs keep in the room that the format leaves for them.
  bool lacks_end_mark = false;  // It may be cut between two members, or its writer made none.

  uint64_t past_end = 0;  // Decoded bytes that follow an archive's end mark.
};

inline constexpr std::string_view kLacksEndMark = "it lacks its end mark, and may be truncated";

// Returns how many there were.
uint64_t SkipZeros(SourceCursor& in);

// Moves `in` to its end, and counts what it passes. Throws if that is damage.
void JudgeTail(SourceCursor& in, Leftovers& leftovers);

// True if `in` is at another `magic`; if not, the rest is judged. A part of `magic` at the very end
// is a truncation.
bool AtNextMember(SourceCursor& in, std::string_view magic, Leftovers& leftovers);

// LZ4 and Zstandard share the frames that a decoder skips.
constexpr bool IsSkippableMagic(uint32_t magic) { return (magic & 0xFFFFFFF0) == 0x184D2A50; }

// Passes over those. `is_own` gets each one's magic and payload, and says if it is only an index
// that could be made again.
void SkipSkippableFrames(SourceCursor& in, Leftovers& leftovers,
                         const std::function<bool(uint32_t, Range)>& is_own = {});

}  // namespace lz4sfs
