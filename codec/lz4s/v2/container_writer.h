#pragma once

#include <string_view>

#include "codec/lz4s/v2/hash_tree.h"
#include "codec/lz4s/v2/sections.h"
#include "codec/lz4s/v2/trailer.h"

namespace lz4sfs::lz4s::v2 {

// Writes the frame of a version 2 file, front to back: marker, blobs, sections, tree and trailer.
class ContainerWriter final : public SectionWriter {
 public:
  using SectionWriter::AddSection;

  // `out` must outlive the writer. `zstd_level` is for the blocks of sections.
  explicit ContainerWriter(Sink& out, int zstd_level = 1);

  BlobRef AddBlob(const CodedBytes& bytes);
  void AddSection(std::string_view name, Need need, const Source& bytes) override;

  // A file without content holds only sections, as the entries of the cache folder do.
  void Finish(uint64_t content_size = 0, uint8_t segment_shift = 20);

 private:
  Sink& out_;
  int zstd_level_;
  HashTreeWriter body_;
  ByteVector pages_;
  Trailer trailer_;
};

}  // namespace lz4sfs::lz4s::v2
