#pragma once

// The tables of a tree, as sections of a version 2 file. Their records are stored as they stand in
// memory. docs/format.md is the specification.

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include <sys/types.h>
#include "codec/base/bytes.h"
#include "codec/io/xattrs.h"
#include "codec/lz4s/v2/extent_list.h"

namespace lz4sfs::image {

inline constexpr std::string_view kTreeSection = "tree";
inline constexpr std::string_view kInodesSection = "inodes";
inline constexpr std::string_view kEntriesSection = "entries";
inline constexpr std::string_view kNamesSection = "names";
inline constexpr std::string_view kExtentsSection = "extents";
inline constexpr std::string_view kValuesSection = "values";
inline constexpr std::string_view kOciConfigSection = "oci-config";
inline constexpr std::string_view kPrefetchSection = "prefetch";

// Inodes are numbered breadth first, so the files of one folder are neighbours.
using InodeNumber = uint32_t;
inline constexpr InodeNumber kRoot = 0;

struct TreeHeader {
  static constexpr uint64_t kHasXattrs = 1;
  static constexpr uint64_t kHasAcls = 2;
  static constexpr uint64_t kLayer = 4;     // Whiteouts have been turned into flags.
  static constexpr uint64_t kNoOwners = 8;  // Whoever reads the tree owns it.
  static constexpr uint64_t kHasSparse = 16;
  static constexpr uint64_t kNoHoles = 32;  // The extents of each sparse file cover all of it.

  bool has_holes() const { return (flags & (kHasSparse | kNoHoles)) == kHasSparse; }

  uint64_t flags = 0;
  uint64_t file_bytes = 0;  // The data of all regular files, without holes.
};

struct Inode {
  static constexpr uint32_t kSparse = 1;
  static constexpr uint32_t kWhiteout = 2;
  static constexpr uint32_t kOpaque = 4;
  // Only in the list of an archive, never in an image. See Member::mode_implied.
  static constexpr uint32_t kModeImplied = 0x8000;

  uint32_t mode = 0;
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint32_t link_count = 0;
  int64_t mtime_seconds = 0;
  uint32_t mtime_nanoseconds = 0;
  uint32_t flags = 0;
  // Bytes of a file or a link's target; entries of a folder.
  uint64_t size = 0;
  // File: where it starts in the content, or its first extent if it is sparse. Folder: its first
  // entry. Link: where its target starts among the values. Device: major << 32 | minor.
  uint64_t data = 0;
  // Sparse file: the count of its extents. Folder: its parent.
  uint32_t extra = 0;
  uint32_t xattrs_size = 0;
  uint64_t xattrs_offset = 0;  // Among the values.
};
static_assert(sizeof(Inode) == 64);

// A folder's entries are sorted by the bytes of their names.
struct StoredEntry {
  uint64_t name_offset = 0;
  InodeNumber inode = 0;
  uint16_t name_size = 0;
  uint16_t type = 0;  // The inode's mode & S_IFMT.
};
static_assert(sizeof(StoredEntry) == 16);

using lz4s::v2::Extent;

// The number of a device. Throws kLimit if Linux would take it for another.
dev_t DeviceOf(const Inode& device);

std::string EncodeXattrs(const Xattrs& xattrs);
Xattrs DecodeXattrs(Bytes stored);

// False for what could lead out of its folder, or that the kernel would refuse.
bool IsValidName(std::string_view name);

}  // namespace lz4sfs::image
