#pragma once

#include "fs/tree/node_log.h"

namespace lz4sfs {

// Gives a tree that changes node numbers that outlive its process. A successor finds an inherited
// node again by the name under which it was last seen; if that has moved on, the node is stale.
// `log` must outlive the tree.
std::unique_ptr<Tree> Resumable(std::unique_ptr<Tree> tree, NodeLog& log, uint16_t takeovers);

}  // namespace lz4sfs
