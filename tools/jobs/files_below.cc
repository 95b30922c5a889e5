#include "tools/jobs/files_below.h"

#include <fcntl.h>

#include <algorithm>

#include "codec/io/file.h"

namespace lz4sfs::tools {

void WalkFolders(const std::string& top, const Unlisted& unlisted,
                 const std::function<void(std::vector<WalkedFile> found)>& visit) {
  std::vector<FolderEntry> entries;
  try {
    entries = ListFolder(OpenPath(top, O_RDONLY | O_DIRECTORY).get());
  } catch (const Error& error) {
    unlisted(top, error);
  }
  const std::string prefix = top.ends_with('/') ? top : top + "/";
  std::vector<WalkedFile> found;
  for (const FolderEntry& entry : entries) {
    std::string path = prefix + entry.name;
    if (struct stat status{}; lstat(path.c_str(), &status) != 0) {
      found.push_back({std::move(path), std::nullopt});
    } else if (S_ISDIR(status.st_mode)) {
      WalkFolders(path, unlisted, visit);
    } else {
      found.push_back({std::move(path), status.st_mode});
    }
  }
  visit(std::move(found));
}

std::vector<std::string> FilesBelow(const std::string& folder, Links links,
                                    const Unlisted& unlisted) {
  std::vector<std::string> files;
  WalkFolders(folder, unlisted, [&](std::vector<WalkedFile> found) {
    for (auto& [path, mode] : found) {
      if (struct stat target{};
          mode && S_ISLNK(*mode) && links == Links::kIncluded && stat(path.c_str(), &target) == 0)
        mode = target.st_mode;
      if (!mode || S_ISREG(*mode)) files.push_back(std::move(path));
    }
  });
  std::ranges::sort(files);
  return files;
}

}  // namespace lz4sfs::tools
