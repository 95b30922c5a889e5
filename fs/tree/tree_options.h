#pragma once

#include <string>
#include <vector>

#include "codec/image/image.h"
#include "codec/image/tree_builder.h"

namespace lz4sfs {

struct TreeOptions {
  bool archives = true;  // Show archives as folders.
  image::Whiteouts whiteouts = image::Whiteouts::kKeep;
  image::OverlayNamespace overlay = image::OverlayNamespace::kTrusted;
  bool nested = false;                     // Look into the members of archives too.
  bool json_tree = false;                  // Show JSON documents as folders.
  std::vector<std::string> more_suffixes;  // To look into; each in lower case, with its dot.
  int node_bits = 64;                      // All node numbers should stay below 2 to this power.
  bool on_file = false;                    // The mount point is a file.
  // These two matter to the links in a source folder.
  std::string mount_point;
  bool shared = false;  // Other users may enter the mount.
};

}  // namespace lz4sfs
