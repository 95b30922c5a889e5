#pragma once

#include "cache/seek/parked_decoders.h"
#include "codec/base/thread_pool.h"

namespace lz4sfs {

// What all SpanStreams of a command or a mount share. It must outlive them.
struct SeekTools {
  ParkedDecoders& decoders;
  ThreadPool& pool;
  unsigned threads;  // How many of the pool's one stream may use.
};

}  // namespace lz4sfs
