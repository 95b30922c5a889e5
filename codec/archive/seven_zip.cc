#include "codec/archive/seven_zip.h"

#include <archive.h>

#include "codec/archive/packed_archive.h"

namespace lz4sfs::archives {

bool LooksLike7z(Bytes head) { return AsText(head).starts_with("7z\xBC\xAF\x27\x1C"); }

ArchivePtr Open7z(InputPtr input) {
  // libarchive does not say where a solid block starts, so all members are one span.
  constexpr PackedFormat kFormat{
      {[](archive* handle) { archive_read_support_format_7zip(handle); }, true},
      [](uint64_t /*members*/) { return UINT64_MAX; }};
  return OpenPacked(input->Seekable(), kFormat);
}

}  // namespace lz4sfs::archives
