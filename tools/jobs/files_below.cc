#include "tools/jobs/files_below.h"

#include <fcntl.h>

#include <algorithm>

#include "codec/io/file.h"

namespace lz4sfs::tools {

void WalkFolders(const std::string& top, const Unlisted& unlisted,
                 const std::function<void(std::vector<std::string> paths)>& visit) {
  std::vector<FolderEntry> entries;
  try {
    entries = ListFolder(OpenPath(top, O_RDONLY | O_DIRECTORY).get());
  } catch (const Error& error) {
    unlisted(top, error);
  }
  const std::string prefix = top.ends_with('/') ? top : top + "/";
  std::vector<std::string> paths;
  for (const FolderEntry& entry : entries) {
    std::string path = prefix + entry.name;
    if (struct stat status{}; lstat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode)) {
      WalkFolders(path, unlisted, visit);
    } else {
      paths.push_back(std::move(path));
    }
  }
  visit(std::move(paths));
}

std::vector<std::string> FilesBelow(const std::string& folder, Links links,
                                    const Unlisted& unlisted) {
  std::vector<std::string> files;
  WalkFolders(folder, unlisted, [&](const std::vector<std::string>& paths) {
    for (const std::string& path : paths) {
      struct stat status{};
      // Of an entry that cannot be looked at, whoever opens it gets the cause.
      const bool seen = lstat(path.c_str(), &status) == 0;
      if (S_ISLNK(status.st_mode) && links == Links::kIncluded) stat(path.c_str(), &status);
      if (!seen || S_ISREG(status.st_mode)) files.push_back(path);
    }
  });
  std::ranges::sort(files);
  return files;
}

}  // namespace lz4sfs::tools
