#pragma once

#include "codec/archive/zip/entry.h"
#include "codec/io/source.h"

namespace lz4sfs::archives::zip {

// The header in front of a member's data.
struct LocalHeader {
  CommonFields fields;
  Bytes name;
  Bytes extra;
  Range stored;  // Of the data, in the file.
  Bytes ahead;   // As much of the data as was read with the header.
};

// Reads it and `ahead` bytes more, in one step as a rule. The result points into `buffer`. Throws
// unless it fits the directory. The read is unguarded.
LocalHeader ReadLocalHeader(const Source& zip, const Location& location, uint64_t size,
                            size_t ahead, Buffer& buffer);

}  // namespace lz4sfs::archives::zip
