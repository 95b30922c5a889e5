#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <map>
#include <mutex>

#include "codec/stream/framing.h"

namespace lz4sfs {

// Decoders that stand in the middle of long spans, so that the next read can go on from there. All
// streams share one lot, since a decoder may hold a large dictionary.
class ParkedDecoders {
 public:
  struct Request {
    uint64_t owner;
    Range span;
    uint64_t offset;  // Of a chunk: a multiple of Shadow::kChunkSize into the span.
    // The decoder must run to its end, and throw there if the span is damaged.
    std::function<std::unique_ptr<Decoder>()> start;
    // Gets each chunk on the way, while the next one may already be decoded by another thread.
    std::function<void(uint64_t, Bytes)> passed;
    // True once the chunk is to be had elsewhere.
    std::function<bool()> obsolete;
  };

  explicit ParkedDecoders(size_t most) : most_(most) {}

  // Null if the request became obsolete.
  SharedBuffer Decode(const Request& request);
  void Forget(uint64_t owner);

 private:
  struct Chunk {
    SharedBuffer bytes;
    bool passed = false;
  };
  struct Parked {
    uint64_t owner;
    Range span;
    uint64_t next;
    bool busy = false;
    std::unique_ptr<Decoder> decoder;
    std::map<uint64_t, Chunk> recent;
  };

  void Step(const Request& request, const std::shared_ptr<Parked>& parked,
            std::unique_lock<std::mutex>& lock);

  size_t most_;
  std::mutex mutex_;
  std::condition_variable stepped_;
  std::list<std::shared_ptr<Parked>> lot_;  // The latest first.
};

}  // namespace lz4sfs
