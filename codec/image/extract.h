#pragma once

#include <functional>
#include <string>

#include "codec/image/image.h"
#include "codec/io/needed_files.h"

namespace lz4sfs::image {

struct ExtractOptions {
  std::vector<std::string> paths;  // If there are any, only these, and all below them.
  bool force = false;
  NeededFiles needed;
  unsigned threads = 1;
  mode_t umask = 022;  // For the members of an archive that state no mode.
  // The calls below come one at a time.
  // Gets what this user or filesystem cannot restore: devices, and some extended attributes.
  std::function<void(const std::string&)> on_warning;
  // If set, a file whose data is damaged is reported here and left out, and the rest is saved.
  std::function<void(const std::string& path, const Error&)> on_damage;
  std::function<void(uint64_t)> on_data;
};

// Restores the tree as the folder `path`. Nothing is ever written through a symbolic link.
void Extract(const Image& image, const Source& content, const std::string& path,
             const ExtractOptions& options);

}  // namespace lz4sfs::image
