#pragma once

#include <memory>

#include "codec/lz4s/v2/container.h"
#include "codec/lz4s/v2/container_writer.h"
#include "codec/lz4s/v2/segment.h"
#include "codec/stream/packer.h"

namespace lz4sfs::lz4s::v2 {

// Encodes segments in one coding. For any number of threads.
class SegmentEncoder {
 public:
  virtual ~SegmentEncoder() = default;

  virtual uint8_t segment_shift() const = 0;
  // `block` has kEncoderSlack readable bytes after it. `file_starts` ascend within it.
  virtual CodedSegment Encode(Bytes block, std::span<const uint32_t> file_starts) const = 0;
  // Says in the file what its reader has to know.
  virtual void AddSections(ContainerWriter& /*container*/) const {}
};

std::unique_ptr<SegmentEncoder> MakeTokenEncoder(const PackOptions& options);
std::unique_ptr<SegmentEncoder> MakeDenseEncoder(const PackOptions& options);

// The level that a file was packed at, as far as it tells.
Level LevelOf(const Container& container);

}  // namespace lz4sfs::lz4s::v2
