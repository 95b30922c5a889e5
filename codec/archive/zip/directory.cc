#include "codec/archive/zip/directory.h"

#include <sys/stat.h>
#include <zlib.h>

#include "codec/base/hash.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::archives {
namespace {

constexpr std::string_view kEntryMagic = "PK\1\2";
constexpr std::string_view kSignatureMagic = "PK\5\5";
constexpr std::string_view kEnd64Magic = "PK\6\6";
constexpr std::string_view kLocator64Magic = "PK\6\7";
constexpr size_t kEntrySize = 46;
constexpr size_t kEndSize = 22;
constexpr size_t kEnd64Size = 56;
constexpr size_t kLocator64Size = 20;

enum System : uint8_t { kDos = 0, kUnix = 3, kMacOs = 19 };

enum Field : uint16_t {
  kZip64 = 0x0001,
  kTimes = 0x5455,
  kOldUnix = 0x5855,
  kUnicodePath = 0x7075,
  kOwners = 0x7875,
};

bool HasMagic(const Source& zip, uint64_t offset, std::string_view magic) {
  return Range{offset, magic.size()}.Within(zip.size()) &&
         AsText(zip.Read({offset, magic.size()})) == magic;
}

[[noreturn]] void FailNoEnd() {
  FailDamaged(
      "truncated or damaged: the zip file does not end in its directory, or is one part of a split "
      "zip");
}

[[noreturn]] void FailDirectory(std::string_view fault) {
  FailDamaged("damaged: the zip's directory {}", fault);
}

uint32_t TakeId(ByteReader& in) {
  uint32_t id = 0;
  Bytes bytes = in.TakeBytes(in.Take<uint8_t>());
  MoveFront(bytes, {reinterpret_cast<uint8_t*>(&id), sizeof id});
  return id;
}

void ApplyField(uint16_t id, Bytes field, std::string_view stored_name, ZipEntry& entry) {
  ByteReader in(field, "a field of the zip's directory");
  image::Member& member = entry.member;
  if (id == kZip64) {
    for (uint64_t* number :
         {&entry.data.size, &entry.data.stored_size, &entry.data.header_offset}) {
      if (*number == UINT32_MAX) *number = in.Take<uint64_t>();
    }
  } else if (id == kTimes && field.size() >= 5 && (in.Take<uint8_t>() & 1) != 0) {
    member.mtime.tv_sec = in.Take<uint32_t>();
  } else if (id == kOldUnix && field.size() >= 8) {
    member.mtime.tv_sec = Load<uint32_t>(&field[4]);
  } else if (id == kOwners && field.size() >= 3 && in.Take<uint8_t>() == 1 &&
             field[1] + 3U <= field.size() && field[1] + 3U + field[2 + field[1]] <= field.size()) {
    member.uid = TakeId(in);
    member.gid = TakeId(in);
  } else if (id == kUnicodePath && field.size() > 5 && in.Take<uint8_t>() == 1 &&
             in.Take<uint32_t>() == crc32_z(0, AsBytes(stored_name).data(), stored_name.size())) {
    member.path = AsText(in.TakeBytes(in.remaining()));
  }
}

bool IsUtf8(std::string_view text) {
  while (const size_t size = Utf8CharacterSize(text)) text.remove_prefix(size);
  return text.empty();
}

uint32_t ModeOf(uint8_t system, uint32_t attributes, std::string_view path, uint64_t size) {
  constexpr uint32_t kDosReadOnly = 0x01;
  constexpr uint32_t kDosFolder = 0x10;
  uint32_t mode = system == kUnix || system == kMacOs ? attributes >> 16 : 0;
  const bool marked = S_ISDIR(mode) || (system == kDos && (attributes & kDosFolder) != 0);
  const bool folder = path.ends_with('/') || (marked && size == 0);
  if (mode == 0) mode = system == kDos && (attributes & kDosReadOnly) != 0 ? 0444 : 0664;
  if (folder) return S_IFDIR | (mode & 07777) | (S_ISDIR(mode) ? 0 : 0111);
  // What was read from a pipe or a device has that type, and data like any file.
  return S_ISLNK(mode) ? S_IFLNK | 0777 : S_IFREG | (mode & 07777);
}

}  // namespace

ZipDirectory::ZipDirectory(const Source& zip, const Place& place)
    : place_(place), in_(zip, place.stored) {
  zip.WillNeed(place.stored);
}

ZipDirectory::Place ZipDirectory::Locate(const Source& zip) {
  // A comment may follow the end record, and may hold its magic.
  const uint64_t start = zip.size() - std::min<uint64_t>(zip.size(), kEndSize + UINT16_MAX + kKiB);
  const ByteVector bytes = zip.Read({start, zip.size() - start});
  const std::string_view tail = AsText(bytes);
  std::optional<Error> first_fault;
  for (size_t at = tail.size(); at != 0 && (at = tail.rfind(kZipEndMagic, at - 1)) != tail.npos;) {
    if (tail.size() - at < kEndSize) continue;
    const size_t end = at + kEndSize + Load<uint16_t>(&bytes[at + kEndSize - 2]);
    // The start of a further zip is no foreign matter.
    if (end > tail.size() || tail.substr(end).starts_with(kZipLocalMagic)) continue;
    try {
      return PlaceFor(zip, start + at);
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
      if (!first_fault) first_fault = error;
    }
  }
  if (first_fault) throw Error(*first_fault);
  FailNoEnd();
}

ZipDirectory::Place ZipDirectory::PlaceFor(const Source& zip, uint64_t end_record_offset) {
  const ByteVector end = zip.Read({end_record_offset, kEndSize});
  uint64_t disk = Load<uint16_t>(&end[4]);
  Place place{{Load<uint32_t>(&end[16]), Load<uint32_t>(&end[12])}, Load<uint16_t>(&end[10])};
  uint64_t limit = end_record_offset;  // Where the directory ends, unless there is a gap.
  if (const uint64_t locator = limit - kLocator64Size; HasMagic(zip, locator, kLocator64Magic)) {
    limit = Load<uint64_t>(zip.Read({locator + 8, 8}).data());
    if (!HasMagic(zip, limit, kEnd64Magic)) limit = locator - kEnd64Size;  // Behind a prefix.
    if (!HasMagic(zip, limit, kEnd64Magic)) FailDirectory("lacks its zip64 record");
    const ByteVector end64 = zip.Read({limit, kEnd64Size});
    disk = Load<uint32_t>(&end64[16]);
    place = {{Load<uint64_t>(&end64[48]), Load<uint64_t>(&end64[40])}, Load<uint64_t>(&end64[32])};
  }
  if (disk != 0) FailNoEnd();
  if (!place.stored.Within(limit)) FailDirectory("lies outside the file");
  if (place.stored.size == 0 || !HasMagic(zip, place.stored.offset, kEntryMagic)) {
    place.prefix_size = limit - place.stored.end();
    place.stored.offset += place.prefix_size;
    if (place.stored.size != 0 && !HasMagic(zip, place.stored.offset, kEntryMagic)) {
      FailDirectory("is not where its end record says");
    }
    // Then the record ends another zip: one that this one stores, or that was joined to it.
    if (HasMagic(zip, 0, kZipLocalMagic)) FailNoEnd();
  }
  return place;
}

std::optional<ZipEntry> ZipDirectory::Next() {
  if (in_.remaining() == 0 || AsText(in_.Peek(4)).starts_with(kSignatureMagic)) {
    // Some writers let a count of 16 bits run over.
    if (count_ != place_.count && (place_.count > UINT16_MAX || count_ % 65536 != place_.count)) {
      FailDirectory(fmt::format("has {} entries, and should have {}", count_, place_.count));
    }
    return std::nullopt;
  }
  ++count_;
  Bytes fixed = in_.Peek(kEntrySize);
  if (fixed.size() < kEntrySize || !AsText(fixed).starts_with(kEntryMagic)) {
    FailDirectory(fmt::format("has an invalid entry at byte {}", in_.position()));
  }
  const size_t name_size = Load<uint16_t>(&fixed[28]);
  const size_t extra_size = Load<uint16_t>(&fixed[30]);
  const size_t size = kEntrySize + name_size + extra_size + Load<uint16_t>(&fixed[32]);
  if (size > in_.remaining()) FailDirectory("ends within an entry");
  fixed = in_.Take(size);

  const std::string_view name = AsText(fixed.subspan(kEntrySize, name_size));
  ZipEntry entry{{.path = std::string(name), .mtime = {LocalTime(Load<uint32_t>(&fixed[12])), 0}},
                 {.header_offset = Load<uint32_t>(&fixed[42]),
                  .stored_size = Load<uint32_t>(&fixed[20]),
                  .size = Load<uint32_t>(&fixed[24]),
                  .name_checksum = Checksum(AsBytes(name)),
                  .crc = Load<uint32_t>(&fixed[16]),
                  .method = Load<uint16_t>(&fixed[10]),
                  .flags = Load<uint16_t>(&fixed[8])}};
  // Some writers pad the fields with bytes that are none.
  for (Bytes extra = fixed.subspan(kEntrySize + name_size, extra_size); extra.size() >= 4;) {
    const size_t field_size = Load<uint16_t>(&extra[2]);
    if (field_size > extra.size() - 4) break;
    ApplyField(Load<uint16_t>(extra.data()), extra.subspan(4, field_size), name, entry);
    extra = extra.subspan(4 + field_size);
  }
  if (std::max({entry.data.header_offset, entry.data.stored_size, entry.data.size}) >
      limits::kContentSize) {
    FailDirectory("states an impossible size");
  }
  entry.data.header_offset += place_.prefix_size;

  image::Member& member = entry.member;
  const uint8_t system = fixed[5];
  // In some legacy encodings, the byte of a backslash is also half of other characters.
  if (system == kDos && member.path.find('/') == std::string::npos && IsUtf8(member.path)) {
    std::ranges::replace(member.path, '\\', '/');
  }
  member.mode = ModeOf(system, Load<uint32_t>(&fixed[38]), member.path, entry.data.size);
  if (S_ISREG(member.mode)) member.size = entry.data.size;
  if (member.size != 0) member.data = {{0, member.size}};
  return entry;
}

time_t ZipDirectory::LocalTime(uint32_t dos_time) {
  // mktime looks at the file of the time zone on each call.
  if (last_time_ && last_time_->first == dos_time) return last_time_->second;
  const auto bits = [dos_time](int from, int count) {
    return static_cast<int>(dos_time >> from & ((1U << count) - 1));
  };
  tm parts{.tm_sec = 2 * bits(0, 5),
           .tm_min = bits(5, 6),
           .tm_hour = bits(11, 5),
           .tm_mday = bits(16, 5),
           .tm_mon = bits(21, 4) - 1,
           .tm_year = 80 + bits(25, 7),
           .tm_isdst = -1};
  return last_time_.emplace(dos_time, mktime(&parts)).second;
}

}  // namespace lz4sfs::archives
