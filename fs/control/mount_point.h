#pragma once

#include <string>
#include <vector>

namespace lz4sfs {

// Returns the absolute path without links, or throws what stands in the way of mounting there.
// `source` is as the mount table would show it.
std::string CheckedMountPoint(const std::string& given, const std::vector<std::string>& sources);

}  // namespace lz4sfs
