#pragma once

// Decoded content, front to back, at the best speed that its format allows.

#include "cache/open/opened_file.h"
#include "codec/io/sink.h"

namespace lz4sfs::tools {

// A fine-grained stream is decoded on `threads` threads.
void WriteRange(const StreamReader& reader, Range range, unsigned threads, Sink& out);

// All of a file that IsStream, with every check and without a scan. Returns the count of unrelated
// bytes that follow the compressed data.
uint64_t WriteStream(const OpenedFile& file, unsigned threads, Sink& out);

// Logs a warning unless the count is 0.
void WarnOfTrailingBytes(const OpenedFile& file, uint64_t count, const WorkspaceOptions& options);

}  // namespace lz4sfs::tools
