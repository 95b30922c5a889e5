#pragma once

// Archives that compress their members themselves, read through libarchive. The content that their
// tables point into is the data of all members, joined in their order.

#include "codec/archive/libarchive_reader.h"

namespace lz4sfs::archives {

struct PackedFormat {
  Dialect dialect;
  // Members share a span of the content until it would pass this size. `members` counts all that
  // have been listed so far.
  uint64_t (*most_span_size)(uint64_t members);
};

ArchivePtr OpenPacked(SourcePtr archive, const PackedFormat& format);

}  // namespace lz4sfs::archives
