#pragma once

#include "codec/io/source.h"

namespace lz4sfs {

// A copy in memory of a table whose records have 64 bytes, or a size that divides that. A byte that
// is the same in all records, as the high ones of most numbers are, is kept only once.
SourcePtr TableInMemory(const Source& table);

}  // namespace lz4sfs
