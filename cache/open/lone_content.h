#pragma once

#include "cache/open/content.h"

namespace lz4sfs {

// For members that are each compressed by itself. A small one is decoded whole: straight into a
// read that wants all of it, and else into the cache. A large one is a content of its own.
ContentPtr LoneContent(Workspace& workspace,
                       const std::shared_ptr<const archives::LoneMembers>& members);

}  // namespace lz4sfs
