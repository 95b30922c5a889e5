#pragma once

// Rock Ridge stores the target of a link in one or more "SL" entries. libarchive joins those
// without the slash that may belong between two.

#include <map>
#include <string>

#include "codec/io/source.h"

namespace lz4sfs::archives::iso {

// From what libarchive gives to the true target, for the links where they differ. It reads all
// folders of the disc, and passes over what is damaged: libarchive reports that.
std::map<std::string, std::string> MisreadTargets(const Source& disc);

}  // namespace lz4sfs::archives::iso
