#pragma once

#include <set>

#include "fs/tree/tree.h"

namespace lz4sfs {

// The nodes of the mount `device` that are the working directory or the root of a process, as far
// as we may see. It sends no request to the mount.
std::set<NodeId> WorkingNodes(dev_t device);

}  // namespace lz4sfs
