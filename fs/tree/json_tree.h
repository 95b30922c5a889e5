#pragma once

#include "cache/open/stored_file.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// True if the file's first bytes are those of an object, an array, or several records. If they are
// not JSON at all, `on_invalid` gets the cause.
bool StartsAsDocument(const StoredFile& file, const std::function<void(const Error&)>& on_invalid);

// A JSON document as a tree: objects and arrays are folders, and other values are files. All take
// their owner, mode and time from `status`. It builds the file's map, unless there is one. Null if
// the document is a single string, number or word.
std::unique_ptr<Tree> ShowDocument(const StoredFile& file, const struct stat& status);

}  // namespace lz4sfs
