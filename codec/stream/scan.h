#pragma once

#include "codec/stream/framing.h"

namespace lz4sfs {

// Decodes the whole file to find its size and restart points. The bytes go to `decoded`. The points
// lie as close together as an index of 3% of the decoded size allows.
SpanTable ScanSpans(const Framing& framing, uint64_t stored_size, Sink& decoded);

}  // namespace lz4sfs
