#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives::rar {

bool Recognises(Bytes head);
// True for one piece of a split rar.
bool IsPiece(const Source& file);
ArchivePtr Open(const Opening& opening);

}  // namespace lz4sfs::archives::rar
