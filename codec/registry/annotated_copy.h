#pragma once

// podman 5.1 and later ask a layer store only for layers with an annotation. A copy of the manifest
// that has it names the same configuration and layers, and also their publication.

#include "codec/registry/publication.h"

namespace lz4sfs::registry {

// Throws if the tag holds anything but an earlier copy of `top`.
void CheckTagIsFree(Repository& repository, const std::string& tag, const Manifest& top);

// `top` is a manifest or an index. Of an index, every image that has a publication gets its copy.
void PutAnnotatedCopy(Repository& repository, const std::string& tag, const Manifest& top);

bool IsAnnotatedCopy(const Manifest& manifest);

}  // namespace lz4sfs::registry
