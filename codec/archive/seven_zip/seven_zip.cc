#include "codec/archive/seven_zip/seven_zip.h"

#include <archive.h>

#include "codec/archive/libarchive/packed_archive.h"
#include "codec/archive/seven_zip/header.h"

namespace lz4sfs::archives {

bool LooksLike7z(Bytes head) { return AsText(head).starts_with("7z\xBC\xAF\x27\x1C"); }

ArchivePtr Open7z(InputPtr input) {
  constexpr Dialect kDialect{[](archive* handle) { archive_read_support_format_7zip(handle); },
                             true};
  return OpenPacked(input->Seekable(), kDialect, SevenZipBlockSizes);
}

}  // namespace lz4sfs::archives
