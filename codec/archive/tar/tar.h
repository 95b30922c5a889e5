#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives {

// Its members' data is read in place.
ArchivePtr OpenTar(InputPtr input);

}  // namespace lz4sfs::archives
