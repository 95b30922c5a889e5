#pragma once

#include <functional>
#include <vector>

#include "codec/registry/repository.h"

namespace lz4sfs {

using OtherRepositories = std::function<std::vector<registry::RepositoryPtr>()>;

// As registry::OpenBlob. But podman and containerd share a layer among images, and the repository
// that it first came from may be removed or locked. Then the blob is looked for in the `others`.
SourcePtr OpenRoamingBlob(registry::RepositoryPtr first, const registry::Descriptor& blob,
                          OtherRepositories others);

}  // namespace lz4sfs
