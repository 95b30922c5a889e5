#pragma once

#include <string>

#include "cache/disk/disk_cache.h"
#include "cache/memory/window_cache.h"
#include "codec/net/http.h"

namespace lz4sfs {

// Whether a reader in order is expected to go on, as through one large file; or to stop soon, as at
// the end of one of a container's files.
enum class Readahead { kEager, kSparing };

// A URL as a Source that fetches each block once: neighbouring misses share a request, readers in
// order get growing readahead, and blocks are kept in the cache folder, or failing that in memory.
SourcePtr OpenRemote(const std::string& url, const HttpOptions& options, WindowCache& memory,
                     DiskCache& disk, Readahead readahead);

// The same for any source whose reads are requests.
SourcePtr KeepBlocks(SourcePtr origin, WindowCache& memory, DiskCache& disk,
                     Readahead readahead = Readahead::kEager);

}  // namespace lz4sfs
