#pragma once

// The three formats that liblzma decodes.

#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::xz {

inline constexpr std::string_view kXzMagic{
    "\xFD"
    "7zXZ\0",
    6};
inline constexpr std::string_view kLzipMagic = "LZIP";

// Each block is a span, found through the index.
FramingPtr OpenXz(SourcePtr source, const ReadOptions& options);

// Each member is a span, found by walking their trailers backwards.
FramingPtr OpenLzip(SourcePtr source, const ReadOptions& options);

// The old .lzma format: a single span.
FramingPtr OpenLzma(SourcePtr source, const ReadOptions& options);
// It has no magic. Unless `named` says that the name is that of such a file, only the headers that
// real encoders write are accepted.
bool LooksLikeLzma(Bytes head, bool named);

}  // namespace lz4sfs::xz
