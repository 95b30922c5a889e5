#include "codec/archive/zip/entry.h"

#include <sys/stat.h>

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/stream/crc_tally.h"

namespace lz4sfs::archives::zip {
namespace {

constexpr uint16_t kUtf8Name = 0x800;

// APPNOTE gives NTFS the number 10, and Info-ZIP 11.
enum System : uint8_t {
  kDos = 0,
  kUnix = 3,
  kOs2 = 6,
  kNtfs = 10,
  kInfoZipNtfs = 11,
  kVfat = 14,
  kMacOs = 19
};

enum Field : uint16_t {
  kWindowsTimes = 0x000A,
  kTimes = 0x5455,
  kOldUnix = 0x5855,
  kUnicodePath = 0x7075,
  kOwners = 0x7875,
};

bool IsLikeDos(uint8_t system) {
  return system == kDos || system == kOs2 || system == kNtfs || system == kInfoZipNtfs ||
         system == kVfat;
}

uint32_t TakeId(ByteReader& in) {
  uint32_t id = 0;
  Bytes bytes = in.TakeBytes(in.Take<uint8_t>());
  MoveFront(bytes, {reinterpret_cast<uint8_t*>(&id), sizeof id});
  return id;
}

void ReadOwner(Bytes field, image::Member& member) {
  ByteReader in(field, "a field of the zip's directory");
  if (field.size() >= 3 && in.Take<uint8_t>() == 1 && field[1] + 3U <= field.size() &&
      field[1] + 3U + field[2 + field[1]] <= field.size()) {
    member.uid = TakeId(in);
    member.gid = TakeId(in);
  }
}

void ReadLargeNumbers(Bytes field, Entry& entry) {
  ByteReader in(field, "a field of the zip's directory");
  for (uint64_t* number :
       {&entry.size, &entry.location.stored_size, &entry.location.header_offset}) {
    if (*number == UINT32_MAX) *number = in.Take<uint64_t>();
  }
  if (entry.disk == UINT16_MAX && in.remaining() >= sizeof(uint32_t))
    entry.disk = in.Take<uint32_t>();
}

// 0 if it has none.
uint32_t StatedMode(uint8_t system, uint32_t attributes) {
  return system == kUnix || system == kMacOs ? attributes >> 16 : 0;
}

uint32_t ModeOf(uint8_t system, uint32_t attributes, std::string_view path, uint64_t size) {
  constexpr uint32_t kDosReadOnly = 0x01;
  constexpr uint32_t kDosFolder = 0x10;
  uint32_t mode = StatedMode(system, attributes);
  const bool marked = S_ISDIR(mode) || (IsLikeDos(system) && (attributes & kDosFolder) != 0);
  const bool folder = path.ends_with('/') || (marked && size == 0);
  // On a folder, Windows means by that mark only that it has an icon of its own.
  const bool read_only = IsLikeDos(system) && (attributes & kDosReadOnly) != 0 && !folder;
  if (mode == 0) mode = read_only ? 0444 : 0644;
  if (folder) return S_IFDIR | (mode & 07777) | (S_ISDIR(mode) ? 0 : 0111);
  // What was read from a pipe or a device has that type, and data like any file.
  return S_ISLNK(mode) ? S_IFLNK | 0777 : S_IFREG | (mode & 07777);
}

}  // namespace

uint16_t NameCheck(std::string_view name) {
  uint16_t check = 0;
  for (const uint8_t byte : AsBytes(name)) {
    // With an odd factor, a change of any one byte changes the result.
    if (byte < 0x80)
      check = static_cast<uint16_t>((check * 251U) + (byte == '\\' ? '/' : byte) + 1);
  }
  return check;
}

std::optional<Bytes> FindField(Bytes extra, uint16_t id) {
  // Some writers pad the fields with bytes that are none.
  while (extra.size() >= 4) {
    const size_t size = Load<uint16_t>(&extra[2]);
    if (size > extra.size() - 4) break;
    if (Load<uint16_t>(extra.data()) == id) return extra.subspan(4, size);
    extra = extra.subspan(4 + size);
  }
  return std::nullopt;
}

EntryParser::EntryParser(const std::string& name_charset) {
  if (!name_charset.empty()) given_charset_.emplace(name_charset);
}

std::string EntryParser::NameOf(std::string_view stored, uint16_t flags, uint8_t system,
                                Bytes extra) {
  // The field is left over from an earlier name unless it has the CRC of this one.
  const Bytes field = FindField(extra, kUnicodePath).value_or(Bytes());
  if (field.size() >= 5 && field[0] == 1 && Load<uint32_t>(&field[1]) == Crc32(AsBytes(stored)))
    return std::string(field.size() > 5 ? AsText(field.subspan(5)) : stored);
  if ((flags & kUtf8Name) != 0 || IsAscii(stored)) return std::string(stored);
  if (given_charset_) {
    return InContext(fmt::format("the name '{}'", stored.substr(0, 4096)),
                     [&] { return given_charset_->Convert(stored); });
  }
  // Many writers store UTF-8 without the mark, and hardly any other text passes for it.
  if (!IsLikeDos(system) || IsUtf8(stored)) return std::string(stored);
  if (!dos_charset_) dos_charset_.emplace("CP437");
  return dos_charset_->Convert(stored);
}

timespec EntryParser::TimeOf(uint32_t dos_time, Bytes extra) {
  if (const auto field = FindField(extra, kTimes);
      field && field->size() >= 5 && ((*field)[0] & 1) != 0)
    return {Load<uint32_t>(&(*field)[1]), 0};
  if (const auto field = FindField(extra, kOldUnix); field && field->size() >= 8)
    return {Load<uint32_t>(&(*field)[4]), 0};
  if (const auto field = FindField(extra, kWindowsTimes); field && field->size() >= 4) {
    const Bytes times = FindField(field->subspan(4), 1).value_or(Bytes());
    if (times.size() >= 8 && !AllZero(times.first(8)))
      return image::FromWindowsTime(Load<uint64_t>(times.data()));
  }
  const auto bits = [dos_time](int from, int count) {
    return static_cast<int>(dos_time >> from & ((1U << count) - 1));
  };
  const auto [hour, added] = hours_.emplace(dos_time >> 11, 0);
  if (added) {
    tm parts{.tm_hour = bits(11, 5),
             .tm_mday = bits(16, 5),
             .tm_mon = bits(21, 4) - 1,
             .tm_year = 80 + bits(25, 7),
             .tm_isdst = -1};
    hour->second = mktime(&parts);
  }
  return {hour->second + ((60 * bits(5, 6)) + (2 * bits(0, 5))), 0};
}

Entry EntryParser::Parse(const CommonFields& fields, Bytes rest, const Listed& listed) {
  const std::string_view name = AsText(rest.first(fields.name_size));
  const Bytes extra = rest.subspan(fields.name_size, fields.extra_size);
  Entry entry{{.path = NameOf(name, fields.flags, listed.system, extra),
               .mtime = TimeOf(fields.dos_time, extra)},
              {.header_offset = listed.header_offset,
               .stored_size = fields.stored_size,
               .crc = fields.crc,
               .name_check = NameCheck(name),
               .method = static_cast<uint8_t>(std::min(+fields.method, UINT8_MAX)),
               .flags = static_cast<uint8_t>(fields.flags)},
              fields.size,
              listed.disk};
  if (const auto field = FindField(extra, kZip64Field)) ReadLargeNumbers(*field, entry);
  if (std::max({entry.location.header_offset, entry.location.stored_size, entry.size}) >
      limits::kContentSize)
    FailDamaged("damaged: the zip's directory states an impossible size");

  image::Member& member = entry.member;
  if (const auto field = FindField(extra, kOwners)) ReadOwner(*field, member);
  // After the conversion: in some encodings, the byte of a backslash is also half of a character.
  if (listed.system == kDos && member.path.find('/') == std::string::npos)
    std::ranges::replace(member.path, '\\', '/');
  member.mode = ModeOf(listed.system, listed.attributes, member.path, entry.size);
  member.mode_implied = StatedMode(listed.system, listed.attributes) == 0;
  if (S_ISREG(member.mode)) member.size = entry.size;
  if (member.size != 0) member.data = {{0, member.size}};
  return entry;
}

}  // namespace lz4sfs::archives::zip
