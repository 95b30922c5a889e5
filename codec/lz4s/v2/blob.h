#pragma once

// A blob is a run of bytes that is stored in pages, each with a checksum that binds it to the
// blob's content and to its place in the file. docs/format.md is the specification.

#include <cstdint>

#include "codec/io/source.h"

namespace lz4sfs::lz4s::v2 {

inline constexpr size_t kPageSize = 4096;
inline constexpr size_t kPagePayload = kPageSize - sizeof(uint64_t);

enum class Coding : uint32_t {
  kNone = 0,      // No blob: a segment of zeros, or no dictionary.
  kRaw = 1,       // The bytes as they are.
  kZstd = 2,      // One Zstandard frame: a dictionary, or a block of a section.
  kCells = 3,     // A segment's cell index and tokens.
  kExternal = 4,  // No blob: `offset` numbers an external dictionary.
  kDense = 5,     // A segment's cell index and Zstandard frames.
};

// Stored as it stands in memory.
struct BlobRef {
  uint64_t offset = 0;  // Of the first page, in the file.
  uint64_t salt = 0;
  uint32_t size = 0;  // Without the checksums.
  Coding coding = Coding::kNone;
};
static_assert(sizeof(BlobRef) == 24);

// Appends the pages of `payload` to `pages`, for a blob that will start at `offset`.
BlobRef EncodeBlob(Bytes payload, Coding coding, uint64_t offset, ByteVector& pages);

// Reads and checks the pages that hold `range` of a blob's payload, and returns that range. It lies
// in `scratch`, with `margin` more bytes of room on either side.
MutableBytes ReadBlob(const Source& file, const BlobRef& blob, Range range, Buffer& scratch,
                      size_t margin = 0);

// A blob's payload before it has a place.
struct CodedBytes {
  ByteVector payload;
  Coding coding = Coding::kNone;
};

// kZstd at `zstd_level` if that is smaller, else kRaw.
CodedBytes CompressSmall(Bytes bytes, int zstd_level);

// Decodes a whole kRaw or kZstd blob into the front of `out`, and returns its size.
size_t ReadSmall(const Source& file, const BlobRef& blob, MutableBytes out);

// With its checksums.
Range StoredRangeOf(const BlobRef& blob);

}  // namespace lz4sfs::lz4s::v2
