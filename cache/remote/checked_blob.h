#pragma once

#include "codec/base/hash.h"
#include "codec/base/memo.h"
#include "codec/io/source.h"

namespace lz4sfs {

// Gives no byte of `blob` unless all of it has that SHA-256. The first read takes a pass over it.
// `memo` must outlive the result.
SourcePtr CheckedBlob(SourcePtr blob, const Digest& digest, Memo& memo);

}  // namespace lz4sfs
