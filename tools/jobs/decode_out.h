#pragma once

// Decoded content, front to back, at the best speed that its format allows.

#include "cache/open/open.h"
#include "codec/io/sink.h"

namespace lz4sfs::tools {

// Returns once the checks that cover `range` have passed. A fine-grained stream is decoded on
// `threads` threads.
void WriteRange(const StreamReader& reader, Range range, unsigned threads, Sink& out);

// The part of a member that lies in `range`, in the same way.
void WriteMember(const MemberTreePtr& tree, std::string_view path, Range range, unsigned threads,
                 Sink& out);

// All of `content`, with every check and without a scan.
Leftovers WriteContent(const Content& content, unsigned threads, Sink& out);

void WarnOfLeftovers(const StoredFile& file, const Leftovers& leftovers);

}  // namespace lz4sfs::tools
