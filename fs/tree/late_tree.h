#pragma once

#include "fs/tree/tree.h"

namespace lz4sfs {

// Stands for a tree that has opened before, and whose server is down now. Each request tries `open`
// until that succeeds once. The other two arguments are the earlier tree's.
std::unique_ptr<Tree> OpenedLate(std::function<std::unique_ptr<Tree>()> open, bool immutable,
                                 const Tree::Traits& traits);

}  // namespace lz4sfs
