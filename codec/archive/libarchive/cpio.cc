#include "codec/archive/libarchive/cpio.h"

#include <archive.h>

#include <charconv>
#include <numeric>

#include "codec/archive/libarchive/plain_archive.h"
#include "codec/base/limits.h"

namespace lz4sfs::archives::cpio {
namespace {

// Of a header.
constexpr size_t kNewSize = 110;
constexpr size_t kOldSize = 76;

constexpr size_t kNameSizeAt = 94;  // In the new forms.

uint32_t HexField(Bytes header, size_t offset) {
  const std::string_view digits = AsText(header).substr(offset, 8);
  uint32_t number = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), number, 16);
  return number;
}

// libarchive takes as much memory as a name's size says.
bool IsHeader(Bytes head) {
  if (!Recognises(head))
    return RecognisesBinary(head) || AsText(head).starts_with("070727");  // afio
  return AsText(head).starts_with("070707") ||
         HexField(head, kNameSizeAt) <= limits::kTarHeaderSize;
}

// In the form "crc", a header ends in the sum of the data's bytes.
bool CheckSum(const Source& file, uint64_t header_offset, Range data) {
  const ByteVector header = file.Read(Range{header_offset, kNewSize}.Below(file.size()));
  if (header.size() != kNewSize || !AsText(header).starts_with("070702")) return false;
  uint32_t sum = 0;
  FunctionSink add([&sum](Bytes bytes) { sum = std::accumulate(bytes.begin(), bytes.end(), sum); });
  Copy(file, data, add);
  if (sum != HexField(header, kNewSize - 8))
    FailDamaged("damaged: its data does not match its checksum");
  return true;
}

}  // namespace

bool Recognises(Bytes head) {
  const std::string_view text = AsText(head);
  const bool old = text.starts_with("070707");
  const size_t size = old ? kOldSize : kNewSize;
  return (old || text.starts_with("070701") || text.starts_with("070702")) && text.size() > size &&
         text.find_first_not_of(old ? "01234567" : "0123456789abcdefABCDEF") >= size;
}

bool RecognisesBinary(Bytes head) {
  return AsText(head).starts_with("\xC7\x71") || AsText(head).starts_with("\x71\xC7");
}

ArchivePtr Open(const Opening& opening) {
  return OpenPlain(
      opening.input,
      {.dialect = {.enable = [](archive* handle) { archive_read_support_format_cpio(handle); },
                   .links_have_data = true},
       .most_padding = 3,
       .is_header = IsHeader,
       .check = CheckSum,
       .recognises = Recognises});
}

}  // namespace lz4sfs::archives::cpio
