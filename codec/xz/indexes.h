#pragma once

#include <optional>

#include "codec/stream/framing.h"

namespace lz4sfs::xz {

// In the context of a span that is one block. The lower bits are its stream's kind of check.
inline constexpr uint64_t kBlockSpan = 0x100;

// A span for each block, from the index at the end of each stream. Nothing if other bytes follow
// the last stream: only decoding it can tell what those are.
std::optional<SpanTable> ReadIndexes(const Source& file);

}  // namespace lz4sfs::xz
