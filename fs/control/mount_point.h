#pragma once

#include <string>

namespace lz4sfs {

// Returns the absolute path without links, or throws what stands in the way of mounting there.
// `source` is as the mount table would show it.
std::string CheckedMountPoint(const std::string& given, const std::string& source);

}  // namespace lz4sfs
