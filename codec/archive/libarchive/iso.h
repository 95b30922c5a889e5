#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives::iso {

// ISO 9660 has its magic far from the start.
bool IsIn(const Source& file);
ArchivePtr Open(const Opening& opening);

}  // namespace lz4sfs::archives::iso
