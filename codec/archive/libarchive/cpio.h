#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives::cpio {

// The forms with headers of text.
bool Recognises(Bytes head);
// The oldest form, whose magic has only two bytes.
bool RecognisesBinary(Bytes head);
ArchivePtr Open(const Opening& opening);

}  // namespace lz4sfs::archives::cpio
