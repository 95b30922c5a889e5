#pragma once

#include "cache/open/open.h"
#include "fs/tree/tree.h"
#include "fs/tree/tree_options.h"

namespace lz4sfs {

// An image or archive. With `options.nested`, the compressed files and archives in it are shown as
// in a folder. It lists the members, unless that list is saved.
std::unique_ptr<Tree> ShowMembers(MemberTreePtr members, const TreeOptions& options,
                                  uint32_t generation = 0);

}  // namespace lz4sfs
