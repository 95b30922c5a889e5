#pragma once

// The central directory at the end of a zip file. The layout is that of PKWARE's APPNOTE.

#include <optional>
#include <string>

#include "codec/image/member.h"
#include "codec/io/source.h"

namespace lz4sfs::archives {

inline constexpr std::string_view kZipLocalMagic = "PK\3\4";
inline constexpr std::string_view kZipEndMagic = "PK\5\6";

// All that it takes to decode and check a member.
struct ZipData {
  uint64_t header_offset = 0;  // Of its local header, in the file.
  uint64_t stored_size = 0;
  uint64_t size = 0;
  uint64_t name_checksum = 0;  // The local header repeats the name.
  uint32_t crc = 0;
  uint16_t method = 0;
  uint16_t flags = 0;
};

struct ZipEntry {
  image::Member member;  // A symbolic link's target is its data, and is not read here.
  ZipData data;
};

// Reads the entries in order. It throws unless they are exactly those that the end record counts.
class ZipDirectory {
 public:
  // `zip` must outlive the directory.
  explicit ZipDirectory(const Source& zip) : ZipDirectory(zip, Locate(zip)) {}

  std::optional<ZipEntry> Next();

 private:
  struct Place {
    Range stored;
    uint64_t count = 0;
    uint64_t prefix_size = 0;  // Of what stands before the zip, and is not counted in its offsets.
  };

  ZipDirectory(const Source& zip, const Place& place);

  static Place Locate(const Source& zip);
  static Place PlaceFor(const Source& zip, uint64_t end_record_offset);
  time_t LocalTime(uint32_t dos_time);

  Place place_;
  SourceCursor in_;
  uint64_t count_ = 0;
  std::optional<std::pair<uint32_t, time_t>> last_time_;
};

}  // namespace lz4sfs::archives
