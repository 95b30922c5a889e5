#pragma once

#include "cache/open/stored_file.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// A folder that holds one folder: the immutable `inner`, under that name, for those who may read
// `file`.
std::unique_ptr<Tree> Held(std::unique_ptr<Tree> inner, std::string name, const StoredFile& file);

}  // namespace lz4sfs
