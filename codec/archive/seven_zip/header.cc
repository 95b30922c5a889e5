#include "codec/archive/seven_zip/header.h"

#include <sys/stat.h>

#include "codec/archive/seven_zip/block.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::archives::seven_zip {
namespace {

constexpr size_t kPlaceAt = 12;
constexpr int kMostEncodings = 4;

void CheckHeaderSize(uint64_t size) {
  if (size > limits::kSevenZipHeaderSize)
    Fail(ErrorKind::kLimit, "its header is over the limit of {}",
         HumanSize(limits::kSevenZipHeaderSize));
}

ByteVector DecodeHeader(const SourcePtr& file, const Block& block, Password& password) try {
  CheckHeaderSize(block.size);
  MemorySink header;
  DecodeBlock(file, block, password)->DrainTo(header);
  return std::move(header.bytes);
} catch (const Error& error) {
  if (error.kind() == ErrorKind::kDamaged && IsEncrypted(block)) FailWrongPassword();
  throw;
}

void TakeNames(HeaderReader& in, std::vector<Entry>& entries) {
  Expect(in.Take<uint8_t>() == 0);  // They stand here, and not in another stream.
  for (Entry& entry : entries) {
    HeaderReader start = in;
    size_t size = 0;
    while (in.Take<uint16_t>() != 0) size += sizeof(uint16_t);
    entry.name = AsText(start.TakeBytes(size));
  }
}

template <typename T>
void TakeValues(HeaderReader& in, std::vector<Entry>& entries, T Entry::* field) {
  const std::vector<bool> defined = in.TakeDefined(entries.size());
  Expect(in.Take<uint8_t>() == 0);
  for (size_t i = 0; i < entries.size(); ++i) entries[i].*field = defined[i] ? in.Take<T>() : 0;
}

std::vector<Entry> TakeEntries(HeaderReader& in, size_t members) {
  const uint64_t count = in.TakeNumber();
  Expect(count <= members + in.remaining());
  std::vector<Entry> entries(count);
  std::vector<Entry*> empty;
  for (uint64_t id = 0; (id = in.TakeNumber()) != kEnd;) {
    HeaderReader property(in.TakeBytes(in.TakeNumber()));
    if (id == kName) TakeNames(property, entries);
    if (id == kModified) TakeValues(property, entries, &Entry::time);
    if (id == kAttributes) TakeValues(property, entries, &Entry::attributes);
    if (id != kEmptyStream && id != kEmptyFile && id != kDeletion) continue;
    const std::vector<bool> bits = property.TakeBits(id == kEmptyStream ? count : empty.size());
    for (size_t i = 0; i < bits.size(); ++i) {
      if (!bits[i]) continue;
      if (id == kEmptyFile) empty[i]->is_folder = false;
      if (id == kDeletion) empty[i]->is_deletion = true;
      if (id != kEmptyStream) continue;
      entries[i].has_data = false;
      entries[i].is_folder = true;
      empty.push_back(&entries[i]);
    }
  }
  return entries;
}

}  // namespace

bool IsStartHeader(Bytes head) {
  return head.size() >= kStartHeaderSize && AsText(head).starts_with(kMagic) &&
         Crc32(head.subspan(kPlaceAt, kStartHeaderSize - kPlaceAt)) ==
             Load<uint32_t>(&head[kPlaceAt - 4]);
}

Range LocateHeader(const Source& file) {
  const ByteVector start = file.Read({0, kStartHeaderSize});
  if (!IsStartHeader(start)) FailDamaged("damaged or unfinished: wrong checksum for its header");
  const auto place = Load<Range>(&start[kPlaceAt]);
  if (!place.Within(file.size() - kStartHeaderSize))
    FailDamaged("truncated: the file ends before its header, which names its members");
  return {kStartHeaderSize + place.offset, place.size};
}

Header ReadHeader(const SourcePtr& file, Password& password) {
  const Range place = LocateHeader(*file);
  CheckHeaderSize(place.size);
  ByteVector bytes = file->Read(place);
  if (Crc32(bytes) != Load<uint32_t>(file->Read({kStartHeaderSize - 4, 4}).data()))
    FailDamaged("damaged: wrong checksum for its header");
  Header header;
  if (bytes.empty()) return header;
  for (int count = 0; count < kMostEncodings && !bytes.empty() && bytes[0] == kEncodedHeader;
       ++count) {
    HeaderReader in(Bytes(bytes).subspan(1));
    const std::vector<Block> blocks = TakeBlocks(in);
    Expect(blocks.size() == 1);
    header.encrypted = header.encrypted || IsEncrypted(blocks[0]);
    bytes = DecodeHeader(file, blocks[0], password);
  }
  header.bytes = std::make_shared<ByteVector>(std::move(bytes));
  HeaderReader in(*header.bytes);
  in.Take(kHeader);
  if (in.TakeIf(kArchiveProperties)) {
    while (in.TakeNumber() != kEnd) in.TakeBytes(in.TakeNumber());
  }
  if (in.TakeIf(kMoreStreams)) TakeBlocks(in);
  if (in.TakeIf(kMainStreams)) header.blocks = TakeBlocks(in);
  size_t members = 0;
  for (const Block& block : header.blocks) {
    members += block.members.size();
    header.encrypted = header.encrypted || IsEncrypted(block);
  }
  if (in.TakeIf(kFiles)) header.entries = TakeEntries(in, members);
  in.Take(kEnd);
  Expect(std::cmp_equal(std::ranges::count(header.entries, true, &Entry::has_data), members));
  return header;
}

uint32_t StatedMode(const Entry& entry) {
  constexpr uint32_t kHasUnixMode = 0x8000;
  return (entry.attributes & kHasUnixMode) != 0 ? entry.attributes >> 16 : 0;
}

uint32_t ModeOf(const Entry& entry) {
  constexpr uint32_t kReadOnly = 1;
  const uint32_t mode = StatedMode(entry);
  if (entry.is_folder) return S_IFDIR | (mode != 0 ? mode & 07777 : 0755);
  if (S_ISLNK(mode) && entry.has_data) return S_IFLNK | 0777;
  if (mode != 0) return S_IFREG | (mode & 07777);
  return S_IFREG | ((entry.attributes & kReadOnly) != 0 ? 0444 : 0644);
}

}  // namespace lz4sfs::archives::seven_zip
