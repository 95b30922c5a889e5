#pragma once

#include <memory>
#include <vector>

#include "codec/stream/framing.h"
#include "codec/stream/stream.h"
#include "codec/zstd/seek_table.h"

namespace lz4sfs::zstd {

inline constexpr size_t kMostHeaderSize = 18;

// The arguments of these two must outlive the decoder.

// Decodes all frames, and checks each seek table against those before it.
std::unique_ptr<Decoder> DecodeFile(const Source& file,
                                    const std::vector<DictionaryPtr>& dictionaries);
// Decodes the frames in `stored`, and checks each against `table` if that is given.
std::unique_ptr<Decoder> DecodeFrames(const Source& file, Range stored,
                                      const std::vector<DictionaryPtr>& dictionaries,
                                      const SeekTable* table);

}  // namespace lz4sfs::zstd
