#pragma once

// Every limit on input, in one place. docs/reliability.md lists them for users.

#include <cstddef>
#include <cstdint>

#include "codec/base/bytes.h"

namespace lz4sfs::limits {

// The decoded size of anything: far enough below 2^63 that sums of offsets cannot overflow.
inline constexpr uint64_t kContentSize = uint64_t{1} << 60;
// One name in a tree: the most that FUSE carries.
inline constexpr size_t kNameSize = 1024;
// The target of a symbolic link: the most that Linux accepts.
inline constexpr size_t kLinkSize = 4095;
inline constexpr size_t kTreeDepth = 2048;
inline constexpr uint64_t kTreeEntries = 1'000'000'000;
// All extended attributes of one file together.
inline constexpr size_t kXattrsSize = kMiB;
// One extended header of a tar: the most that libarchive reads.
inline constexpr size_t kTarHeaderSize = kMiB;
// The Zstandard frame of one dictionary, or of one block of a section.
inline constexpr size_t kSmallBlobSize = kMiB;
inline constexpr size_t kExternalDictionaries = 4096;
// A file in a folder to be packed that has to be read to find its size, as those under /proc.
inline constexpr size_t kUnsizedFileSize = kGiB;
// A file given with --prefetch.
inline constexpr size_t kRecordFileSize = 256 * kMiB;
// A file given with --exclude-from.
inline constexpr size_t kPatternFileSize = 16 * kMiB;
// A file given with --dict.
inline constexpr size_t kDictionaryFileSize = 16 * kMiB;
// What one decoder may allocate: `zstd --long=31` needs 2 GiB, `xz -9` 65 MiB.
inline constexpr uint64_t kDecoderMemory = (2 * kGiB) + (64 * kMiB);
// The header of a 7z file, which names all its members.
inline constexpr uint64_t kSevenZipHeaderSize = kGiB;
// Of one split archive. Each takes a descriptor.
inline constexpr size_t kPieces = 10'000;
// Archives and compressed files in one another, below the outermost.
inline constexpr int kNestingDepth = 8;
// All that is nested in one archive may come to so many bytes and entries for each of its stored
// bytes; an archive counts as having at least kNestingBase of those.
inline constexpr uint64_t kNestedBytesEach = 4096;
inline constexpr uint64_t kNestedEntriesEach = 1;
inline constexpr uint64_t kNestingBase = 256 * kKiB;
// A manifest or configuration of an OCI image.
inline constexpr size_t kManifestSize = 16 * kMiB;
// Indexes of OCI images in one another.
inline constexpr int kIndexDepth = 8;
inline constexpr size_t kJsonDepth = 4096;
inline constexpr size_t kJsonKeySize = 16 * kMiB;

}  // namespace lz4sfs::limits
