#pragma once

#include <string>

#include "cache/open/workspace.h"
#include "codec/image/pack_folder.h"

namespace lz4sfs::tools {

// As PackFolder, but it adds what a mount of `folder` shows.
void PackShown(const std::string& folder, Workspace& workspace, const image::OwnOutput& output,
               image::ImagePacker& packer);

}  // namespace lz4sfs::tools
