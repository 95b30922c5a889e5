#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives::seven_zip {

bool Recognises(Bytes head);
// True if a 7z file stands behind a program that unpacks it.
bool IsHiddenIn(const Source& file);
ArchivePtr Open(const Opening& opening);

}  // namespace lz4sfs::archives::seven_zip
