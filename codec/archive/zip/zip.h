#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives {

bool LooksLikeZip(Bytes head);
ArchivePtr OpenZip(InputPtr input);

}  // namespace lz4sfs::archives
