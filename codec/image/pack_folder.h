#pragma once

#include <sys/stat.h>

#include <string>
#include <vector>

#include "codec/image/image_packer.h"

namespace lz4sfs::image {

// Adds `folder` and all below it, in the order of their names, but for the files in `left_out`.
// Fails by name on a file that cannot be read, or that changes meanwhile.
void PackFolder(const std::string& folder, const std::vector<struct stat>& left_out,
                ImagePacker& packer);

}  // namespace lz4sfs::image
