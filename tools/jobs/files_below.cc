#include "tools/jobs/files_below.h"

#include <algorithm>
#include <filesystem>

namespace lz4sfs::tools {

std::vector<std::string> FilesBelow(const std::string& folder, Links links) {
  std::vector<std::string> paths;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
    if (entry.is_regular_file() && (links == Links::kIncluded || !entry.is_symlink())) {
      paths.push_back(entry.path());
    }
  }
  std::ranges::sort(paths);
  return paths;
}

}  // namespace lz4sfs::tools
