#pragma once

#include <string>
#include <vector>

#include "cache/open/workspace.h"
#include "tools/jobs/files_below.h"

namespace lz4sfs::tools {

// The compressed files and archives in `folder` and below it, by their names or their first bytes.
// Of a split file, it gives the piece that stands for all. A file that cannot be opened is among
// them, since it may be one.
std::vector<std::string> CompressedFilesBelow(const std::string& folder, Workspace& workspace,
                                              const Unlisted& unlisted);

}  // namespace lz4sfs::tools
