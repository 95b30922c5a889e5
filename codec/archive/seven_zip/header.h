#pragma once

#include "codec/archive/seven_zip/streams.h"
#include "codec/image/member.h"

namespace lz4sfs::archives::seven_zip {

// What a 7z file says of one member, as it stands there.
struct Entry {
  std::string_view name;  // In UTF-16.
  uint64_t time = 0;      // 0 if it has none.
  uint32_t attributes = 0;
  bool has_data = true;  // It is the next member of the blocks.
  bool is_folder = false;
  bool is_deletion = false;
};

struct Header {
  std::shared_ptr<const ByteVector> bytes;  // The names point into these.
  std::vector<Block> blocks;
  std::vector<Entry> entries;
  bool encrypted = false;  // It, or any block.
};

// True if `head` starts with the first 32 bytes of a 7z file, whose CRC is right.
bool IsStartHeader(Bytes head);
// Throws unless the file holds all of its header, which stands at its end.
Range LocateHeader(const Source& file);
Header ReadHeader(const SourcePtr& file, Password& password);

// 0 if it has none.
uint32_t StatedMode(const Entry& entry);
// Its type and permissions, stated or implied.
uint32_t ModeOf(const Entry& entry);

}  // namespace lz4sfs::archives::seven_zip
