#pragma once

#include <memory>
#include <optional>

#include "codec/lz4s/encoder/dictionary_index.h"
#include "codec/lz4s/v2/container_writer.h"
#include "codec/lz4s/v2/segment.h"
#include "codec/stream/packer.h"

namespace lz4sfs::lz4s::v2 {

class V2Packer final : public Packer {
 public:
  // `out` must outlive the packer.
  V2Packer(Sink& out, const PackOptions& options);

  void Write(Bytes bytes) override;
  void WriteZeros(uint64_t count) override;
  uint64_t content_size() const { return content_size_; }

  // Ends the content, so that the caller can add sections of its own before Finish.
  ContainerWriter& EndContent();
  void Finish() override;

 private:
  BlockPipeline::Commit Encode(Bytes block);
  void AddSegment(const Segment& segment);

  PackOptions options_;
  uint8_t segment_shift_;
  std::optional<DictionaryIndex> external_;
  ContainerWriter container_;
  Spool segments_;
  uint64_t content_size_ = 0;
  bool content_ended_ = false;
  BlockPipeline pipeline_;
};

}  // namespace lz4sfs::lz4s::v2
