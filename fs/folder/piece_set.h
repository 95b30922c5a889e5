#pragma once

#include "codec/formats/pieces.h"
#include "fs/folder/source_folder.h"

namespace lz4sfs {

// The other pieces that a file of the source stands for.
struct PieceSet {
  // If other users may enter the mount, it is `shared`: then a piece counts only if it is open to
  // all who may read the file. `source` must outlive the set.
  static PieceSet Of(const SourceFolder& source, const FdPtr& folder, const std::string& name,
                     const Look& look, bool shared);

  uint64_t version = 0;  // It changes with any piece. 0 if there are none.
  Siblings open;         // Null if there are none.
};

}  // namespace lz4sfs
