#pragma once

#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs::test {

// The input is a tar, a zip or a 7z.
void AnyArchive(Bytes input);
std::vector<ByteVector> ArchiveSeeds();

}  // namespace lz4sfs::test
