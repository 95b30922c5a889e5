#pragma once

// Finds the spans of a stream: in the file, in the cache folder, or by reading all of it.

#include <optional>

#include "cache/disk/saved_entries.h"
#include "cache/seek/shadow.h"
#include "codec/stream/framing.h"

namespace lz4sfs {

struct SpanIndex {
  SpanTable table;
  bool own = false;                // The file itself lists its spans.
  ByteVector content;              // If a scan has just decoded it, and it is small.
  std::shared_ptr<Shadow> shadow;  // If a scan has just written one.
};

// Nothing if it would take a pass over the file.
std::optional<SpanIndex> FindSpans(const Framing& framing, SavedEntries& entries);

// Makes that pass, and saves the result; that of a small stream only if asked to. Throws kLimit
// once it has decoded over `most_size` bytes.
SpanIndex BuildSpans(const Framing& framing, const std::shared_ptr<SavedEntries>& entries,
                     bool save_small, uint64_t most_size = UINT64_MAX);

[[noreturn]] void FailExpands(uint64_t most_size);

// These two find and read what BuildSpans saved.
lz4s::v2::ContainerPtr LoadSavedIndex(SavedEntries& entries);
SpanTable LoadSpans(const lz4s::v2::Container& saved);

}  // namespace lz4sfs
