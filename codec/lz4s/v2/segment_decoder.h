#pragma once

#include <memory>

#include "codec/lz4s/v2/container.h"
#include "codec/lz4s/v2/segment.h"
#include "codec/stream/stream.h"

namespace lz4sfs::lz4s::v2 {

// Stored bytes are read, checked and decoded in pieces that stay in the processor's cache.
inline constexpr size_t kPieceSize = 256 * kKiB;

// A segment and its place.
struct Located {
  uint64_t number;
  size_t size;
  Segment segment;
};

// What all decoders of one file read from.
struct SegmentSources {
  const Source& body() const { return *container->body(); }
  // Puts a segment's dictionary into the front of `out`, and returns its size. Of an external one
  // that is as much of the end as fits.
  size_t ReadDictionary(const Located& located, MutableBytes out) const;

  ContainerPtr container;
  std::vector<DictionaryPtr> external;  // Null for one that no segment uses.
};

// Decodes the segments of one coding. For any number of threads.
class SegmentDecoder {
 public:
  virtual ~SegmentDecoder() = default;

  // Fills `out` from `offset` within the segment. Rounded out to cells of LZ4s, it is at most a
  // piece.
  virtual void Decode(const Located& located, size_t offset, MutableBytes out) const = 0;
  // About how many stored bytes the segment's first `count` bytes take.
  virtual uint64_t StoredSizeOf(const Located& located, size_t count) const = 0;
};

// `sources` must outlive these. With `strict`, each cell is decoded on its own.
std::unique_ptr<SegmentDecoder> MakeTokenDecoder(const SegmentSources& sources, bool strict);
std::unique_ptr<SegmentDecoder> MakeDenseDecoder(const SegmentSources& sources);

[[noreturn]] void FailSegment(const Located& located, std::string_view fault);

// For ReadBlob: one for each thread.
Buffer& StoredScratch();

}  // namespace lz4sfs::lz4s::v2
