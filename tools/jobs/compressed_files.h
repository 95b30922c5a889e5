#pragma once

#include <string>
#include <vector>

#include "cache/open/workspace.h"

namespace lz4sfs::tools {

// The compressed files and archives in `folder` and below it, by their names or their first bytes.
// Of a split file, it gives the piece that stands for all. A file or folder that cannot be opened
// is among them, since it may be or hold one. Links to folders are not followed.
std::vector<std::string> CompressedFilesBelow(const std::string& folder, Workspace& workspace);

}  // namespace lz4sfs::tools
