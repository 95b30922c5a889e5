#pragma once

#include <optional>

#include "codec/io/source.h"

namespace lz4sfs::gzip {

inline constexpr std::string_view kMagic = "\x1F\x8B";
// A member ends in the CRC of its data, and the low 32 bits of its size.
inline constexpr size_t kTrailerSize = 8;

// Passes over the header of a member (RFC 1952), and returns its extra field.
ByteVector TakeHeader(SourceCursor& in);

// The data of the part of an extra field that has these two letters.
std::optional<Bytes> FindSubfield(Bytes extra, std::string_view id);

}  // namespace lz4sfs::gzip
