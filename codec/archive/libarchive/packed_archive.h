#pragma once

// Archives that compress their members themselves, read through libarchive.

#include "codec/archive/libarchive/reader.h"

namespace lz4sfs::archives {

// `block_sizes` gives the decoded size of each run of members that is compressed by itself, in
// order. If it gives none, all are taken for one.
ArchivePtr OpenPacked(SourcePtr archive, const Dialect& dialect,
                      std::vector<uint64_t> (*block_sizes)(const Source&));

}  // namespace lz4sfs::archives
