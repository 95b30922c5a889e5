#include "codec/archive/libarchive/ar.h"

#include <archive.h>

#include "codec/archive/libarchive/plain_archive.h"

namespace lz4sfs::archives::ar {

bool Recognises(Bytes head) { return AsText(head).starts_with("!<arch>\n"); }

ArchivePtr Open(const Opening& opening) {
  const auto is_table = [](std::string_view path) {
    return path.starts_with('/') || path.starts_with("__.SYMDEF");
  };
  return OpenPlain(opening.input,
                   {.dialect = {[](archive* handle) { archive_read_support_format_ar(handle); }},
                    .most_padding = 1,
                    .is_table = is_table,
                    .has_end_mark = false});
}

}  // namespace lz4sfs::archives::ar
