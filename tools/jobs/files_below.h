#pragma once

#include <string>
#include <vector>

namespace lz4sfs::tools {

// Whether a symbolic link to a regular file counts as one. Links to folders are never followed.
enum class Links { kLeftOut, kIncluded };

// The paths of the regular files in `folder` and below it, sorted.
std::vector<std::string> FilesBelow(const std::string& folder, Links links);

}  // namespace lz4sfs::tools
