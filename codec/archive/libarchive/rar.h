#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives::rar {

bool Recognises(Bytes head);
// True for one piece of a split rar.
bool IsPiece(const Source& file);
// True if the end of a piece says that another follows.
bool IsContinued(const Source& piece);
ArchivePtr Open(const Opening& opening);

}  // namespace lz4sfs::archives::rar
