#include "codec/archive/zip/directory.h"

#include "codec/io/joined_source.h"

namespace lz4sfs::archives::zip {
namespace {

constexpr std::string_view kSignatureMagic = "PK\5\5";
constexpr size_t kEntrySize = 46;
constexpr size_t kEndSize = 22;
constexpr size_t kEnd64Size = 56;
constexpr size_t kLocator64Size = 20;
constexpr uint64_t kMostReserved = 16 * kMiB;

bool HasMagic(const Source& zip, uint64_t offset, std::string_view magic) {
  return Range{offset, magic.size()}.Within(zip.size()) &&
         AsText(zip.Read({offset, magic.size()})) == magic;
}

[[noreturn]] void FailNoEnd() {
  FailDamaged("truncated or damaged: the zip file does not end in its directory");
}

[[noreturn]] void FailDirectory(std::string_view fault) {
  FailDamaged("damaged: the zip's directory {}", fault);
}

// Gives `take` the offset of what may be the end record, from the last on, until it returns true.
bool FindEndRecord(const Source& zip, const std::function<bool(uint64_t)>& take) {
  // A comment may follow the end record, and may hold its magic. Most zips have none.
  uint64_t searched = zip.size();
  for (const uint64_t reach : {kKiB, kEndSize + UINT16_MAX + kKiB}) {
    const uint64_t start = zip.size() - std::min(zip.size(), reach);
    const ByteVector bytes = zip.Read({start, zip.size() - start});
    const std::string_view tail = AsText(bytes);
    for (size_t at = std::exchange(searched, start) - start;
         at != 0 && (at = tail.rfind(kEndMagic, at - 1)) != tail.npos;) {
      if (tail.size() - at < kEndSize) continue;
      const size_t end = at + kEndSize + Load<uint16_t>(&bytes[at + kEndSize - 2]);
      // The start of a further zip is no foreign matter.
      if (end <= tail.size() && !tail.substr(end).starts_with(kLocalMagic) && take(start + at))
        return true;
    }
  }
  return false;
}

// The number of the piece that an end record stands in.
uint64_t LastDisk(const Source& zip, uint64_t end_record_offset) {
  const uint64_t locator = end_record_offset - kLocator64Size;
  if (!HasMagic(zip, locator, kLocator64Magic))
    return Load<uint16_t>(zip.Read({end_record_offset + 4, 2}).data());
  return std::max(Load<uint32_t>(zip.Read({locator + 16, 4}).data()), 1U) - 1;
}

std::vector<uint64_t> DiskStarts(const Source& zip, uint64_t last_disk) {
  if (last_disk == 0) return {0};
  const auto* joined = dynamic_cast<const JoinedSource*>(&zip);
  if (joined == nullptr || joined->starts().size() != last_disk + 2)
    FailDamaged(
        "truncated: it is the last of {} pieces of a split zip, and needs the others beside it",
        last_disk + 1);
  return {joined->starts().begin(), joined->starts().end() - 1};
}

uint64_t OffsetIn(const DirectoryPlace& place, uint64_t disk, uint64_t offset) {
  if (place.disk_starts.size() == 1) disk = 0;  // Some writers leave other numbers there.
  if (disk >= place.disk_starts.size()) FailDirectory("names a piece that it does not have");
  return place.disk_starts[disk] + offset;
}

DirectoryPlace PlaceFor(const Source& zip, uint64_t end_record_offset) {
  const ByteVector end = zip.Read({end_record_offset, kEndSize});
  DirectoryPlace place{{Load<uint32_t>(&end[16]), Load<uint32_t>(&end[12])},
                       Load<uint16_t>(&end[10]),
                       DiskStarts(zip, LastDisk(zip, end_record_offset))};
  uint64_t disk = Load<uint16_t>(&end[6]);
  uint64_t limit = end_record_offset;  // Where the directory ends, unless there is a gap.
  if (const uint64_t locator = limit - kLocator64Size; HasMagic(zip, locator, kLocator64Magic)) {
    const ByteVector fields = zip.Read({locator, kLocator64Size});
    limit = OffsetIn(place, Load<uint32_t>(&fields[4]), Load<uint64_t>(&fields[8]));
    if (!HasMagic(zip, limit, kEnd64Magic)) limit = locator - kEnd64Size;  // Behind a prefix.
    if (!HasMagic(zip, limit, kEnd64Magic)) FailDirectory("lacks its zip64 record");
    const ByteVector end64 = zip.Read({limit, kEnd64Size});
    disk = Load<uint32_t>(&end64[20]);
    place.stored = {Load<uint64_t>(&end64[48]), Load<uint64_t>(&end64[40])};
    place.count = Load<uint64_t>(&end64[32]);
  }
  place.stored.offset = OffsetIn(place, disk, place.stored.offset);
  if (!place.stored.Within(limit)) FailDirectory("lies outside the file");
  if (place.stored.size == 0 || !HasMagic(zip, place.stored.offset, kEntryMagic)) {
    place.disk_starts[0] = limit - place.stored.end();
    place.stored.offset += place.disk_starts[0];
    if (place.disk_starts.size() != 1 ||
        (place.stored.size != 0 && !HasMagic(zip, place.stored.offset, kEntryMagic))) {
      FailDirectory("is not where its end record says");
    }
    // Then the record ends another zip: one that this one stores, or that was joined to it.
    if (HasMagic(zip, 0, kLocalMagic))
      FailDamaged(
          "truncated, or two zips that were joined: its last directory is that of another zip");
  }
  return place;
}

}  // namespace

DirectoryPlace LocateDirectory(const Source& zip) {
  DirectoryPlace place;
  std::optional<Error> first_fault;
  const bool found = FindEndRecord(zip, [&](uint64_t offset) {
    try {
      place = PlaceFor(zip, offset);
      return true;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
      if (!first_fault) first_fault = error;
      return false;
    }
  });
  if (found) return place;
  if (first_fault) throw Error(*first_fault);
  if (HasMagic(zip, 0, kDescriptorMagic))
    FailDamaged(
        "truncated, or part of a split zip: name its last piece, which ends in .zip, with all "
        "others beside it");
  FailNoEnd();
}

uint64_t CountEarlierPieces(const Source& last) {
  uint64_t count = 0;
  FindEndRecord(last, [&](uint64_t offset) {
    count = LastDisk(last, offset);
    return true;
  });
  return count;
}

Directory::Directory(const Source& zip, const std::string& name_charset)
    : place_(LocateDirectory(zip)), in_(zip, place_.stored), parser_(name_charset) {
  if (zip.remote()) zip.WillNeed(place_.stored);
}

std::pair<size_t, size_t> Directory::Bounds() const {
  const uint64_t count = std::min({place_.count, place_.stored.size / kEntrySize, kMostReserved});
  return {count, std::min(place_.stored.size - (count * kEntrySize), 64 * count)};
}

std::optional<Entry> Directory::Next() {
  if (in_.remaining() == 0 || AsText(in_.Peek(4)).starts_with(kSignatureMagic)) {
    // Some writers let a count of 16 bits run over.
    if (count_ != place_.count && (place_.count > UINT16_MAX || count_ % 65536 != place_.count)) {
      FailDirectory(fmt::format("has {} entries, and should have {}", count_, place_.count));
    }
    return std::nullopt;
  }
  ++count_;
  Bytes bytes = in_.Peek(kEntrySize);
  if (bytes.size() < kEntrySize || !AsText(bytes).starts_with(kEntryMagic)) {
    FailDirectory(fmt::format("has an invalid entry at byte {}", in_.position()));
  }
  const auto fields = Load<CommonFields>(&bytes[6]);
  const size_t size =
      kEntrySize + fields.name_size + fields.extra_size + Load<uint16_t>(&bytes[32]);
  if (size > in_.remaining()) FailDirectory("ends within an entry");
  bytes = in_.Take(size);
  Entry entry = parser_.Parse(fields, bytes.subspan(kEntrySize),
                              {.system = bytes[5],
                               .attributes = Load<uint32_t>(&bytes[38]),
                               .header_offset = Load<uint32_t>(&bytes[42]),
                               .disk = Load<uint16_t>(&bytes[34])});
  entry.location.header_offset = OffsetIn(place_, entry.disk, entry.location.header_offset);
  return entry;
}

}  // namespace lz4sfs::archives::zip
