#pragma once

#include <cstddef>

#include "codec/base/bytes.h"
#include "codec/stream/level.h"

namespace lz4sfs::lz4s {

// Picks the stretches of `sample` that save the most tokens in text like it, at most `capacity`
// bytes in all. The result is shorter, or empty, where too little repeats. The most useful
// stretches come last, so that any tail of the result is a good smaller dictionary.
ByteVector TrainDictionary(Bytes sample, size_t capacity, Level level);

}  // namespace lz4sfs::lz4s
