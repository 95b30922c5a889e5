#pragma once

#include "cache/open/workspace.h"
#include "fs/store/trust.h"
#include "fs/tree/tree.h"
#include "fs/tree/tree_options.h"

namespace lz4sfs {

// An Additional Layer Store for podman: each published layer of any registry, at
// REFERENCE/DIGEST/diff. `journal` is from Journal::OpenFile. `workspace` and `trust` must outlive
// it.
std::unique_ptr<Tree> OpenStore(const Fd& journal, Workspace& workspace, const Trust& trust,
                                const TreeOptions& options);

}  // namespace lz4sfs
