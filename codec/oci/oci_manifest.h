#pragma once

// Finds one image in an OCI layout or in what `docker save` wrote.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "codec/base/hash.h"
#include "codec/io/source.h"
#include "codec/oci/json.h"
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
std::string BlobPath(const Digest& digest);

// The steps of FindOciImage, for images that lie elsewhere.
bool IsIndex(const JsonText& document);
// Returns the chosen manifest. `read` gives the document that a descriptor names.
JsonText DescendIndexes(JsonText index, OciChoice choice,
                        const std::function<JsonText(Element)>& read);
OciImage ImageOfManifest(const JsonText& manifest, const LayoutFiles& files,
                         const OciChoice& choice);
// Throws if the configuration states another platform.
void CheckPlatform(const JsonText& config, const std::optional<Platform>& wanted);

}  // namespace lz4sfs::archives
