#pragma once

#include <vector>

#include "codec/io/source.h"

namespace lz4sfs::archives {

// The decoded size of each solid block of a 7z file, which libarchive keeps to itself. Empty if the
// header cannot be read; libarchive, which checks it, says why.
std::vector<uint64_t> SevenZipBlockSizes(const Source& file);

}  // namespace lz4sfs::archives
