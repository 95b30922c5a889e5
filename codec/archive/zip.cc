#include "codec/archive/zip.h"

#include <archive.h>

#include "codec/archive/packed_archive.h"

namespace lz4sfs::archives {
namespace {

constexpr std::string_view kEndMagic = "PK\5\6";
constexpr size_t kEndRecordSize = 22;

// libarchive reaches a member only by a walk over those before it. So spans grow until decoding one
// takes about as long as that walk: reading all stays linear.
uint64_t MostSpanSize(uint64_t members) { return std::max(256 * kKiB, members * 4 * kKiB); }

}  // namespace

bool LooksLikeZip(Bytes head) {
  const std::string_view magic = AsText(head).substr(0, 4);
  return magic == "PK\3\4" || magic == kEndMagic || magic == "PK\7\x08";
}

ArchivePtr OpenZip(InputPtr input) {
  SourcePtr zip = input->Seekable();
  Dialect dialect{
      [](archive* handle) { archive_read_support_format_zip_seekable(handle); }, true,
      "truncated or damaged: the zip file does not end in its directory, or is one part of a split "
      "zip"};
  // Only the reader of streams takes a zip that is nothing but the record that ends one.
  if (zip->size() == kEndRecordSize && AsText(zip->Head(4)) == kEndMagic) {
    dialect.enable = [](archive* handle) { archive_read_support_format_zip_streamable(handle); };
  }
  return OpenPacked(std::move(zip), {dialect, MostSpanSize});
}

}  // namespace lz4sfs::archives
