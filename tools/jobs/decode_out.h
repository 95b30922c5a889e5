#pragma once

// Decoded content, front to back, at the best speed that its format allows.

#include "cache/open/open.h"
#include "codec/io/sink.h"

namespace lz4sfs::tools {

// A fine-grained stream is decoded on `threads` threads.
void WriteRange(const StreamReader& reader, Range range, unsigned threads, Sink& out);

// All of `content`, with every check and without a scan. Returns the count of unrelated
// bytes that follow the compressed data.
uint64_t WriteContent(const Content& content, unsigned threads, Sink& out);

// Logs a warning unless the count is 0.
void WarnOfTrailingBytes(const StoredFile& file, uint64_t count);

}  // namespace lz4sfs::tools
