#pragma once

#include <functional>

#include "codec/io/sink.h"

namespace lz4sfs::lz4s {

// Estimates how much smaller a file gets if its repeated chunks are stored once.
class RepeatTally {
 public:
  void Count(Bytes chunk, bool repeated);
  // True if that is enough to give up older readers for: a fiftieth.
  bool Pays() const;

 private:
  struct Kind {
    uint64_t chunks = 0;
    uint64_t stored_size = 0;
    ByteVector latest;  // They stand for what a segment's dictionary would hold.
  };

  uint64_t Weigh(Bytes chunk, Bytes before);

  Kind fresh_;
  Kind repeated_;
  Buffer scratch_;
};

// The same for all that `produce` writes.
bool SharingPays(const std::function<void(Sink&)>& produce);

}  // namespace lz4sfs::lz4s
