#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "codec/lz4s/v2/segment_encoder.h"

namespace lz4sfs::lz4s::v2 {

// Writes a version 2 file whose segments hold what is written to it.
class V2Packer final : public Packer {
 public:
  // `out` must outlive the packer. A `segment_shift` replaces that of the level.
  V2Packer(Sink& out, const PackOptions& options, std::optional<uint8_t> segment_shift = {});

  void Write(Bytes bytes) override;
  void WriteZeros(uint64_t count) override;
  // A hint that what follows is seldom read together with what came before.
  void NoteFileStart();
  // Puts a whole segment in front of all that is written, behind those that were put there before.
  void Prepend(const CodedSegment& segment);
  uint64_t content_size() const { return content_size_; }

  // Ends the content, so that the caller can add sections of its own before Finish.
  ContainerWriter& EndContent();
  void Finish() override { FinishAs(content_size_); }
  // For a file whose content is made of extents of its segments.
  void FinishAs(uint64_t content_size);

 private:
  BlockPipeline::Commit Encode(Bytes block, uint64_t number);
  std::vector<uint32_t> TakeFileStarts(uint64_t number);
  void AddSegment(const CodedSegment& segment, Spool& table);

  DictionaryPtr external_;
  std::unique_ptr<SegmentEncoder> encoder_;
  uint8_t segment_shift_;
  ContainerWriter container_;
  Spool prepended_;
  Spool segments_;
  uint64_t content_size_ = 0;
  uint64_t written_ = 0;
  bool content_ended_ = false;
  std::mutex mutex_;
  std::map<uint64_t, std::vector<uint32_t>>
      file_starts_;  // For each segment that is not yet encoded.
  BlockPipeline pipeline_;
};

}  // namespace lz4sfs::lz4s::v2
