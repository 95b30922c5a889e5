#pragma once

// Archives that libarchive lists, and whose members are read in place.

#include "codec/archive/libarchive/reader.h"

namespace lz4sfs::archives {

struct PlainFormat {
  Dialect dialect;
  // That libarchive passes over at the end of a member's data.
  uint64_t most_padding = 0;
  // If set, a member may be compressed or in several parts, and an archive with one is read as by
  // OpenPacked. This then tells that from a file that is cut.
  bool (*is_whole)(const Source& file) = nullptr;
  // If set, it tells the entries that are the archive's own tables.
  bool (*is_table)(std::string_view path) = nullptr;
  // If set, each header must pass it. libarchive would look for a later one, and not always say so.
  bool (*is_header)(Bytes start) = nullptr;
  bool has_end_mark = true;  // If not, its last member ends the file.
  // If set, it gets where a member's header starts and its data lies. It throws if a checksum there
  // fails, and returns false if there is none.
  bool (*check)(const Source& file, uint64_t header_offset, Range data) = nullptr;
  // If set, archives may have been joined, and it tells the start of the next.
  bool (*recognises)(Bytes head) = nullptr;
  // If set, it gets the size of all members, and throws if they are not what the file is about.
  void (*vet)(const Source& file, uint64_t listed_size) = nullptr;
};

ArchivePtr OpenPlain(InputPtr input, const PlainFormat& format);

}  // namespace lz4sfs::archives
