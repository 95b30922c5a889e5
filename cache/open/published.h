#pragma once

// Images in a registry, through what `publish` has stored beside them. Every byte is checked
// against the publication's manifest.

#include "cache/open/member_tree.h"
#include "codec/registry/publication.h"

namespace lz4sfs {

registry::RepositoryPtr OpenRepository(
    const Workspace& workspace, const registry::Reference& reference,
    registry::Repository::Use use = registry::Repository::Use::kPull);

// Reads the start of its tables.
MemberTreePtr OpenLayerImage(Workspace& workspace, const registry::RepositoryPtr& repository,
                             const registry::PublishedLayer& layer);
// The same, given the unchecked bytes of its blob.
MemberTreePtr OpenLayerImage(Workspace& workspace, SourcePtr blob,
                             const registry::PublishedLayer& layer);

// The merged root of docker://…, as an image. Its layers are opened when they are first read.
StoredFile OpenPublished(Workspace& workspace, const std::string& location);

}  // namespace lz4sfs
