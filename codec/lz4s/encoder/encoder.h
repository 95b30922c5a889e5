#pragma once

#include <cstdint>
#include <vector>

#include "codec/base/bytes.h"
#include "codec/lz4s/encoder/dictionary_index.h"
#include "codec/stream/level.h"

namespace lz4sfs::lz4s {

// Both functions need kEncoderSlack readable bytes after `input`, which is far below 4 GiB.

// Encodes `input` as one run of tokens, for version 1. `history` is the stored bytes before them.
ByteVector EncodeTokens(Bytes input, Bytes history, Level level);

struct EncodedCells {
  ByteVector bytes;
  // For each cell: 0 for zeros, the cell's own size for raw bytes, and anything between for tokens.
  std::vector<uint16_t> stored_sizes;
};

// Encodes `input` as the cells of one segment of version 2.
EncodedCells EncodeCells(Bytes input, const DictionaryIndex& dictionary, Level level);

}  // namespace lz4sfs::lz4s
