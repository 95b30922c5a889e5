// libarchive and 7-Zip are shown a zip of this one member.

#include "codec/archive/zip/rare_methods.h"

#include <archive.h>

#include "codec/archive/libarchive/reader.h"
#include "codec/archive/seven_zip/lzma_chain.h"
#include "codec/archive/seven_zip_program.h"
#include "codec/io/joined_source.h"

namespace lz4sfs::archives::zip {
namespace {

constexpr uint16_t kLatestVersion = 63;

template <typename... Parts>
ByteVector Record(std::string_view magic, Parts... parts) {
  ByteVector record(magic.begin(), magic.end());
  (Append(record, parts), ...);
  return record;
}

template <size_t kCount>
ByteVector LargeNumbers(std::array<uint64_t, kCount> numbers) {
  return Record("", kZip64Field, uint16_t{sizeof numbers}, numbers);
}

// A zip is told by its start. So the head is an empty member, which adds nothing to the output.
constexpr CommonFields kEmptyMember{.version = kLatestVersion, .name_size = 1};

// The entries of both members, and the three records that end a zip.
ByteVector DirectoryFor(const LocalHeader& header, const Location& location, uint64_t size,
                        uint64_t header_offset, uint64_t offset) {
  ByteVector extra = LargeNumbers(std::array{size, location.stored_size, header_offset});
  if (const auto aes = FindField(header.extra, kAesField)) {
    AppendBytes(extra, Record("", kAesField, static_cast<uint16_t>(aes->size())));
    AppendBytes(extra, *aes);
  }
  CommonFields fields = header.fields;
  fields.crc = location.crc;
  fields.size = fields.stored_size = UINT32_MAX;
  fields.extra_size = static_cast<uint16_t>(extra.size());
  ByteVector tail =
      Record(kEntryMagic, kLatestVersion, kEmptyMember, std::array<uint16_t, 7>{}, 'm');
  AppendBytes(tail,
              Record(kEntryMagic, kLatestVersion, fields, std::array<uint16_t, 5>{}, UINT32_MAX));
  AppendBytes(tail, header.name);
  AppendBytes(tail, extra);
  const uint64_t entries_size = tail.size();
  AppendBytes(tail, Record(kEnd64Magic, uint64_t{44}, kLatestVersion, kLatestVersion, uint64_t{0},
                           std::array<uint64_t, 4>{2, 2, entries_size, offset}));
  AppendBytes(tail, Record(kLocator64Magic, uint32_t{0}, offset + entries_size, uint32_t{1}));
  AppendBytes(tail,
              Record(kEndMagic, uint32_t{0}, UINT32_MAX, UINT32_MAX, UINT32_MAX, uint16_t{0}));
  return tail;
}

}  // namespace

std::unique_ptr<Decoder> DecodeLzma(SourcePtr stored, const Location& /*location*/, uint64_t size) {
  // A version of two bytes, the size of the properties, and those.
  SourceCursor in(*stored, {0, stored->size()});
  in.Skip(2);
  const Bytes properties = in.Take(in.Take<uint16_t>());
  const seven_zip::Block block{
      .coders = {{seven_zip::kLzma, {properties.begin(), properties.end()}}},
      .is_chain = true,
      .size = size};
  constexpr uint8_t kCountOfSettings = 9 * 5 * 5;  // Of lc, lp and pb.
  if (properties.size() != 5 || properties[0] >= kCountOfSettings)
    FailDamaged("damaged: its LZMA properties are invalid");
  if (!seven_zip::IsLzmaChain(block)) return nullptr;
  const Range data{in.position(), in.remaining()};
  return seven_zip::DecodeLzmaChain(std::make_shared<SliceSource>(std::move(stored), data), block);
}

std::unique_ptr<Decoder> DecodeWithLibarchive(SourcePtr stored, const Location& location,
                                              uint64_t size) {
  // This header states all that the real one may have left for later.
  const ByteVector extra = LargeNumbers(std::array{size, stored->size()});
  const auto flags = static_cast<uint16_t>(location.flags & ~(kHasDescriptor | kEncrypted));
  ByteVector head = Record(kLocalMagic,
                           CommonFields{kLatestVersion, flags, location.method, 0, 0, UINT32_MAX,
                                        UINT32_MAX, 1, static_cast<uint16_t>(extra.size())},
                           'm');
  AppendBytes(head, extra);
  // Some of its decoders look past the data.
  ByteVector tail = Record(kEndMagic, std::array<uint8_t, 60>{});
  return DecodeOnlyMember(
      std::make_shared<JoinedSource>(
          std::vector<SourcePtr>{std::make_shared<MemorySource>(std::move(head)), std::move(stored),
                                 std::make_shared<MemorySource>(std::move(tail))}),
      {[](archive* handle) {
        archive_read_support_format_zip_streamable(handle);
        archive_read_set_format_option(handle, "zip", "ignorecrc32", "1");  // The caller checks.
      }});
}

std::unique_ptr<Decoder> DecodeWithSevenZip(SourcePtr zip, const Location& location, uint64_t size,
                                            std::string_view method,
                                            std::optional<std::string> password) {
  Buffer buffer;
  const LocalHeader header = ReadLocalHeader(*zip, location, size, 0, buffer);
  const ByteVector head = Record(kLocalMagic, kEmptyMember, 'm');
  return DecodeWithProgram(
      {.type = "zip",
       .method = method,
       .source = std::move(zip),
       .stored = {location.header_offset, header.stored.end() - location.header_offset},
       .ends = [&](uint64_t offset, uint64_t middle_size) -> ProgramJob::Ends {
         return {head, DirectoryFor(header, location, size, head.size() + offset,
                                    head.size() + middle_size)};
       },
       .password = std::move(password)});
}

}  // namespace lz4sfs::archives::zip
