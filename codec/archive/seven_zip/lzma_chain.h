#pragma once

// LZMA or LZMA2 behind up to three filters, as liblzma decodes them.

#include "codec/archive/seven_zip/streams.h"

namespace lz4sfs::archives::seven_zip {

inline constexpr uint64_t kLzma = 0x030101;
inline constexpr uint64_t kLzma2 = 0x21;

bool IsLzmaChain(const Block& block);
std::unique_ptr<Decoder> DecodeLzmaChain(SourcePtr stored, const Block& block);

}  // namespace lz4sfs::archives::seven_zip
