#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives::ar {

// Static libraries and Debian packages.
bool Recognises(Bytes head);
ArchivePtr Open(const Opening& opening);

}  // namespace lz4sfs::archives::ar
