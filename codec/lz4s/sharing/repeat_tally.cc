#include "codec/lz4s/sharing/repeat_tally.h"

#include <lz4.h>

#include "codec/lz4s/sharing/chunk_index.h"
#include "codec/lz4s/sharing/chunker.h"

namespace lz4sfs::lz4s {
namespace {

// LZ4 tells what a chunk would take. It is asked about the first ones of a kind, and then about one
// in so many.
constexpr uint64_t kAllWeighed = 2048;
constexpr uint64_t kWeighedEvery = 16;
// What fits a segment's dictionary is stored once anyway.
constexpr uint64_t kLeastGain = 32 * kKiB;

}  // namespace

void RepeatTally::Count(Bytes chunk, bool repeated) {
  Kind& kind = repeated ? repeated_ : fresh_;
  const uint64_t stands_for = ++kind.chunks <= kAllWeighed ? 1 : kWeighedEvery;
  if (kind.chunks % stands_for != 0) return;
  const MutableBytes room = scratch_.Scratch(LZ4_COMPRESSBOUND(Chunker::kLargest));
  kind.stored_size +=
      stands_for * static_cast<uint64_t>(LZ4_compress_default(
                       AsText(chunk).data(), reinterpret_cast<char*>(room.data()),
                       static_cast<int>(chunk.size()), static_cast<int>(room.size())));
}

bool RepeatTally::Pays() const {
  // One part in 45 leaves room for the extents, and for the estimate's error.
  return repeated_.stored_size >=
         std::max(kLeastGain, (fresh_.stored_size + repeated_.stored_size) / 45);
}

bool SharingPays(const std::function<void(Sink&)>& produce) {
  ChunkIndex seen;
  RepeatTally tally;
  Chunker chunker([&](Bytes chunk) {
    if (!ChunkIndex::Takes(chunk)) return;
    Digest quick{};  // No byte depends on it.
    Store(quick.data(), Checksum(chunk));
    tally.Count(chunk, seen.FindOrAdd(quick, 0).has_value());
  });
  produce(chunker);
  chunker.Flush();
  return tally.Pays();
}

}  // namespace lz4sfs::lz4s
