#pragma once

#include "codec/image/image.h"
#include "codec/image/tree_builder.h"

namespace lz4sfs {

struct TreeOptions {
  bool archives = true;  // Show archives as folders.
  image::Whiteouts whiteouts = image::Whiteouts::kKeep;
  image::OverlayNamespace overlay = image::OverlayNamespace::kTrusted;
  // These two matter to the links in a source folder.
  std::string mount_point;
  bool shared = false;  // Other users may enter the mount.
};

}  // namespace lz4sfs
