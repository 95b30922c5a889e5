#pragma once

#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs::test {

// The parts are a shadow's chunks and its table.
void ShadowFile(Bytes input);
std::vector<ByteVector> ShadowSeeds();

// The parts are edits to a sound file of downloaded blocks, and to the note of its version.
void BlocksFile(Bytes input);
std::vector<ByteVector> BlocksSeeds();

}  // namespace lz4sfs::test
