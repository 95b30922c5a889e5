#pragma once

#include "codec/archive/zip/header.h"
#include "codec/stream/framing.h"

namespace lz4sfs::archives::zip {

// For these two, `stored` is the member's data, and is not encrypted. The first gives null for
// settings that only 7-Zip has. The second is for PPMd.
std::unique_ptr<Decoder> DecodeLzma(SourcePtr stored, const Location& location, uint64_t size);
std::unique_ptr<Decoder> DecodeWithLibarchive(SourcePtr stored, const Location& location,
                                              uint64_t size);

// Deflate64, and the methods from before deflate. The member may be encrypted.
std::unique_ptr<Decoder> DecodeWithSevenZip(SourcePtr zip, const Location& location, uint64_t size,
                                            std::string_view method,
                                            std::optional<std::string> password);

}  // namespace lz4sfs::archives::zip
