#pragma once

#include "cache/open/content.h"

namespace lz4sfs {

// Finds how to seek in a whole file, and scans only what no earlier look at the file has covered.
std::vector<JoinedStream::Part> FindParts(Workspace& workspace, const FramingPtr& framing,
                                          const std::shared_ptr<SavedEntries>& entries,
                                          const Scanning& scanning);

}  // namespace lz4sfs
