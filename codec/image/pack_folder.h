#pragma once

#include <sys/stat.h>

#include <string>
#include <vector>

#include "codec/image/image_packer.h"

namespace lz4sfs::image {

// The image's own file, which may lie in the folder.
struct OwnOutput {
  struct stat file{};
  // The entry that it will replace, if any.
  struct stat folder{};
  std::string name;
  bool replaces = false;  // That entry exists.
};

// As far as `status` tells.
Member MemberOf(const struct stat& status, const std::string& path);

// Adds `folder` and all below it, in the order of their names, but for the output and an earlier
// one in its place. A file that cannot be read, or that changes meanwhile, fails by name. With
// `dereference`, it stores what links lead to.
void PackFolder(const std::string& folder, const OwnOutput& output, bool dereference,
                ImagePacker& packer);

}  // namespace lz4sfs::image
