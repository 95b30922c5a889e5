#pragma once

// Moving a finished tree into place, as a whole or not at all.

#include <string>

#include "codec/io/needed_files.h"

namespace lz4sfs {

// An entry of a folder.
struct EntryAt {
  int folder;
  std::string name;
};

// Moves `from` to `to`. A folder merges with one that is there, and takes from it the rights to
// read that it lacks itself. Anything else that is there changes places with what comes, if `force`
// is set; a folder with entries never does. After a failure all is as it was.
void MoveTree(const EntryAt& from, const EntryAt& to, bool force, const NeededFiles& needed);

// Removes the entry and all below it, whatever their modes. Nobody else may be able to reach them.
void RemoveTree(const EntryAt& top);

}  // namespace lz4sfs
