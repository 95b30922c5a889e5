#pragma once

// Finds one image in an OCI layout or in what `docker save` wrote.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "codec/base/hash.h"
#include "codec/io/source.h"
#include "codec/oci/platform.h"

namespace lz4sfs::archives {

// Opens a file of the layout by its relative path. Null if there is none.
using LayoutFiles = std::function<SourcePtr(const std::string&)>;

struct OciLayer {
  std::string path;
  std::optional<Digest> stored_digest;  // Of the file as it is.
  Digest tar_digest;                    // Of the tar in it.
};

struct OciImage {
  std::string config;
  std::vector<OciLayer> layers;  // The base comes first.
};

struct OciChoice {
  std::string tag;  // May be empty if there is only one image.
  // If set, the image must be for it. If not, of several platforms this machine's is taken.
  std::optional<Platform> platform;
};

// The digests of all that it reads are checked.
OciImage FindOciImage(const LayoutFiles& files, const OciChoice& choice);

SourcePtr OpenLayoutFile(const LayoutFiles& files, const std::string& path);

}  // namespace lz4sfs::archives
