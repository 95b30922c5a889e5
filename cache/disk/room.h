#pragma once

// How much of the cache folder is in use, and making room in it.
//
// A ledger in the folder counts what all processes may have written. It errs on the high side, and
// only when it says "full" is the folder measured. So a write costs the same however many entries
// there are.

#include <cstdint>

namespace lz4sfs {

// The subfolder of entries in the making. Each is locked for as long as its writer lives.
inline constexpr const char* kDraftsFolder = ".new";

// Books between `least` and `most` bytes in the ledger, and evicts the least recently used entries
// if need be. Returns 0 if there is no room. An entry that is locked is not evicted; any other is
// emptied, so that it takes no disk even if somebody has it open.
uint64_t BookRoom(int folder, uint64_t limit, uint64_t least, uint64_t most);

// Takes back a booking that was not used.
void ReturnRoom(int folder, uint64_t size);

// Removes the drafts of processes that have ended, and returns the disk that the others take.
uint64_t ClearDeadDrafts(int folder);

}  // namespace lz4sfs
