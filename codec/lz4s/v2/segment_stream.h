#pragma once

#include <atomic>
#include <map>

#include "codec/lz4s/v2/segment_decoder.h"

namespace lz4sfs::lz4s::v2 {

// The bytes that a file's segments hold.
class SegmentStream final : public FineGrainedStream {
 public:
  SegmentStream(ContainerPtr container, uint64_t size, const ReadOptions& options);

  uint64_t size() const override { return size_; }
  bool remote() const override { return sources_.body().remote(); }
  void Decode(uint64_t offset, MutableBytes out) const override;
  void WillNeed(Range range) const override;
  uint64_t ZerosAt(uint64_t offset) const override;

  // About how many stored bytes `range` takes, which lies within one segment.
  uint64_t StoredSizeOf(Range range) const;
  // The checked payloads of the segment that holds `offset`.
  CodedSegment ReadCoded(uint64_t offset) const;

 private:
  // Tells a remote file all that decoding `range` will read, so that one trip can fetch it.
  void Announce(Range range) const;
  void RequireThoseInUse(const std::vector<Digest>& digests) const;
  Located Locate(uint64_t offset) const;
  const SegmentDecoder& DecoderFor(const Located& located) const;

  SegmentSources sources_;
  SourcePtr segments_;
  uint64_t size_;
  unsigned shift_;
  std::map<Coding, std::unique_ptr<SegmentDecoder>> decoders_;
  // The numbers, plus 1, of segments whose dictionary and index have been announced.
  mutable std::vector<std::atomic<uint64_t>> announced_;
};

// The SHA-256 of each external dictionary that the file names.
std::vector<Digest> ExternalDictionaries(const Container& container);

}  // namespace lz4sfs::lz4s::v2
