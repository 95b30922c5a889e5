#include "codec/archive/libarchive/cpio.h"

#include <archive.h>

#include "codec/archive/libarchive/plain_archive.h"

namespace lz4sfs::archives::cpio {

bool Recognises(Bytes head) {
  constexpr size_t kNewSize = 110;
  constexpr size_t kOldSize = 76;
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
       .recognises = Recognises});
}

}  // namespace lz4sfs::archives::cpio
