#include "codec/archive/zip/header.h"

namespace lz4sfs::archives::zip {
namespace {

// Enough for the name and the extra fields of most members.
constexpr size_t kUsualRest = 160;

}  // namespace

LocalHeader ReadLocalHeader(const Source& zip, const Location& location, uint64_t size,
                            size_t ahead, Buffer& buffer) {
  const auto read = [&](size_t rest) -> Bytes {
    const Range range =
        Range{location.header_offset, kLocalHeaderSize + rest + ahead}.Below(zip.size());
    const MutableBytes bytes = buffer.Scratch(range.size);
    zip.ReadUnguarded(range.offset, bytes);
    return bytes;
  };
  Bytes bytes = read(kUsualRest);
  if (bytes.size() >= kLocalHeaderSize && AsText(bytes).starts_with(kLocalMagic)) {
    const auto fields = Load<CommonFields>(&bytes[kLocalMagic.size()]);
    const size_t rest = size_t{fields.name_size} + fields.extra_size;
    const Range stored{location.header_offset + kLocalHeaderSize + rest, location.stored_size};
    // An entry whose sizes and CRC are wiped out would pass for an empty file.
    const bool emptied = size == 0 && fields.crc != 0 && (fields.flags & kHasDescriptor) == 0;
    if (!emptied && stored.Within(zip.size())) {
      bytes = (rest > kUsualRest ? read(rest) : bytes).subspan(kLocalHeaderSize);
      const Bytes name = bytes.first(fields.name_size);
      if (NameCheck(AsText(name)) == location.name_check)
        return {fields, name, bytes.subspan(name.size(), fields.extra_size), stored,
                bytes.subspan(rest, std::min(ahead, stored.size))};
    }
  }
  zip.CheckUnchanged();
  FailDamaged("damaged: the header at byte {} does not match the zip's directory",
              location.header_offset);
}

}  // namespace lz4sfs::archives::zip
