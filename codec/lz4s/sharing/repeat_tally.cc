#include "codec/lz4s/sharing/repeat_tally.h"

#include <lz4.h>

#include "codec/lz4s/sharing/chunk_index.h"
#include "codec/lz4s/sharing/chunker.h"
#include "codec/lz4s/token.h"

namespace lz4sfs::lz4s {
namespace {

// LZ4 tells what a chunk would take. It is asked about the first ones of a kind, and then about one
// in so many.
constexpr uint64_t kAllWeighed = 2048;
constexpr uint64_t kWeighedEvery = 16;
constexpr size_t kRemembered = 32 * kKiB;
// Less is within the estimate's error for any file.
constexpr uint64_t kLeastGain = 32 * kKiB;

}  // namespace

uint64_t RepeatTally::Weigh(Bytes chunk, Bytes before) {
  LZ4_stream_t stream;
  LZ4_initStream(&stream, sizeof stream);
  before = before.last(std::min(before.size(), kRemembered));
  LZ4_loadDict(&stream, AsText(before).data(), static_cast<int>(before.size()));
  const MutableBytes room = scratch_.Scratch(LZ4_COMPRESSBOUND(Chunker::kLargest));
  const int size = LZ4_compress_fast_continue(
      &stream, AsText(chunk).data(), reinterpret_cast<char*>(room.data()),
      static_cast<int>(chunk.size()), static_cast<int>(room.size()), 1);
  // Our copies are shorter than LZ4's.
  return std::max<uint64_t>(static_cast<uint64_t>(size),
                            chunk.size() * CopyCost(kMaxTokenOutput) / kMaxTokenOutput);
}

void RepeatTally::Count(Bytes chunk, bool repeated) {
  Kind& kind = repeated ? repeated_ : fresh_;
  const uint64_t stands_for = ++kind.chunks <= kAllWeighed ? 1 : kWeighedEvery;
  if (kind.chunks % stands_for == 0) kind.stored_size += stands_for * Weigh(chunk, kind.latest);
  if (kind.latest.size() > 4 * kRemembered)
    kind.latest.erase(kind.latest.begin(), kind.latest.end() - kRemembered);
  AppendBytes(kind.latest, chunk);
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
