#pragma once

#include <vector>

#include "fs/tree/tree.h"

namespace lz4sfs {

// How many of a node number's bits a merge of so many trees leaves to each.
int BitsForMerged(size_t count);

// What extracting the trees in order gives: of two entries with one name the later wins, and two
// folders are merged. With `layers`, a folder that is marked opaque hides the earlier ones.
std::unique_ptr<Tree> Merged(std::vector<std::unique_ptr<Tree>> trees, bool layers);

}  // namespace lz4sfs
