#pragma once

#include "codec/archive/archive.h"

namespace lz4sfs::archives::zip {

bool Recognises(Bytes head);
// True if a zip stands behind other bytes, such as a program that unpacks it.
bool IsHiddenIn(const Source& file);
ArchivePtr Open(const Opening& opening);

}  // namespace lz4sfs::archives::zip
