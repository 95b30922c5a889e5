#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives {

bool LooksLike7z(Bytes head);
ArchivePtr Open7z(InputPtr input);

}  // namespace lz4sfs::archives
