#pragma once

// Archives whose members only libarchive can reach.

#include "codec/archive/libarchive/reader.h"

namespace lz4sfs::archives {

// In a `solid` one, a member can be decoded only after all those before it.
ArchivePtr OpenPacked(SourcePtr archive, const Dialect& dialect, bool solid);

}  // namespace lz4sfs::archives
