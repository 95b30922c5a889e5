#pragma once

// One member of a zip, as its headers describe it. The layout is that of PKWARE's APPNOTE.

#include <optional>
#include <string>
#include <unordered_map>

#include "codec/image/member.h"
#include "codec/io/charset.h"

namespace lz4sfs::archives::zip {

inline constexpr std::string_view kLocalMagic = "PK\3\4";
inline constexpr std::string_view kEntryMagic = "PK\1\2";
inline constexpr std::string_view kEndMagic = "PK\5\6";
inline constexpr std::string_view kEnd64Magic = "PK\6\6";
inline constexpr std::string_view kLocator64Magic = "PK\6\7";
// It also starts the first piece of a split zip.
inline constexpr std::string_view kDescriptorMagic = "PK\7\x08";

// What a local header has after its magic, and an entry of the directory too. It is stored as it
// stands in memory.
struct [[gnu::packed]] CommonFields {
  uint16_t version;
  uint16_t flags;
  uint16_t method;
  uint32_t dos_time;
  uint32_t crc;
  uint32_t stored_size;
  uint32_t size;
  uint16_t name_size;
  uint16_t extra_size;
};
inline constexpr size_t kLocalHeaderSize = kLocalMagic.size() + sizeof(CommonFields);

inline constexpr uint16_t kZip64Field = 0x0001;
inline constexpr uint16_t kAesField = 0x9901;

enum Flag : uint8_t { kEncrypted = 1, kHasDescriptor = 8, kStrongEncryption = 64 };

// With its size, all that it takes to decode and check a member. There may be millions.
struct Location {
  bool encrypted() const { return (flags & kEncrypted) != 0; }

  uint64_t header_offset = 0;  // Of its local header, in the file.
  uint64_t stored_size = 0;
  uint32_t crc = 0;
  uint16_t name_check = 0;  // The local header repeats the name.
  uint8_t method = 0;       // 255 for any above that.
  uint8_t flags = 0;
};

struct Entry {
  image::Member member;  // A symbolic link's target is its data, and is not read here.
  Location location;
  uint64_t size = 0;
  uint64_t disk = 0;
};

// Gives the entries of a zip in order.
class Entries {
 public:
  virtual ~Entries() = default;
  virtual std::optional<Entry> Next() = 0;
};

// Some writers spell a name with other slashes, or in another encoding, in its two places.
uint16_t NameCheck(std::string_view name);

// The data of the extra field with this number.
std::optional<Bytes> FindField(Bytes extra, uint16_t id);

// For one thread at a time.
class EntryParser {
 public:
  // What only the directory has.
  struct Listed {
    uint8_t system = 0;
    uint32_t attributes = 0;
    uint64_t header_offset = 0;
    uint64_t disk = 0;
  };

  explicit EntryParser(const std::string& name_charset);

  // `rest` starts with the name and the extra fields.
  Entry Parse(const CommonFields& fields, Bytes rest, const Listed& listed);

 private:
  std::string NameOf(std::string_view stored, uint16_t flags, uint8_t system, Bytes extra);
  timespec TimeOf(uint32_t dos_time, Bytes extra);

  std::optional<Converter> given_charset_;
  std::optional<Converter> dos_charset_;
  std::unordered_map<uint32_t, time_t>
      hours_;  // mktime looks at the time zone's file on each call.
};

}  // namespace lz4sfs::archives::zip
