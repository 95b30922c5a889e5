#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "codec/base/error.h"

namespace lz4sfs::tools {

// Is told of a folder that cannot be listed. The walk goes on unless it throws.
using Unlisted = std::function<void(const std::string& folder, const Error& error)>;

struct WalkedFile {
  std::string path;
  // Of a link itself. None if the file cannot be looked at: whoever opens it gets the cause.
  std::optional<mode_t> mode;
};

// Gives `visit` all that is no folder, one folder at a time, for `top` and those below it. Links to
// folders are not followed.
void WalkFolders(const std::string& top, const Unlisted& unlisted,
                 const std::function<void(std::vector<WalkedFile> found)>& visit);

// Whether a symbolic link to a regular file counts as one.
enum class Links { kLeftOut, kIncluded };

// The paths of the regular files in `folder` and below it, sorted.
std::vector<std::string> FilesBelow(const std::string& folder, Links links,
                                    const Unlisted& unlisted);

}  // namespace lz4sfs::tools
