#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives {

// Its members' data is read in place.
ArchivePtr OpenTar(const Opening& opening);

}  // namespace lz4sfs::archives
