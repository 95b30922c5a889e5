#include "codec/lz4s/v2/container_writer.h"

#include "codec/base/cancel.h"

namespace lz4sfs::lz4s::v2 {

ContainerWriter::ContainerWriter(Sink& out, int zstd_level)
    : out_(out), zstd_level_(zstd_level), body_(out) {
  body_.Write(AsBytes(kMarker));
}

BlobRef ContainerWriter::AddBlob(const CodedBytes& bytes) {
  if (bytes.coding == Coding::kNone || bytes.coding == Coding::kExternal)
    return {.coding = bytes.coding};
  if (bytes.payload.size() > UINT32_MAX) Fail(ErrorKind::kLimit, "a section is too large");
  pages_.clear();
  const BlobRef blob = EncodeBlob(bytes.payload, bytes.coding, body_.size(), pages_);
  body_.Write(pages_);
  return blob;
}

void ContainerWriter::AddSection(std::string_view name, Need need, const Source& bytes) {
  SectionEntry section{std::string(name), need == Need::kRequired, bytes.size(), {}, {}};
  if (section.size <= kMostInlineSize) {
    section.inline_bytes = bytes.Head(kMostInlineSize);
  } else {
    CodedBytes directory{{}, Coding::kRaw};
    for (uint64_t at = 0; at < section.size; at += kSectionBlockSize) {
      ThrowIfCancelled();
      const ByteVector block = bytes.Read({at, std::min(kSectionBlockSize, section.size - at)});
      Append(directory.payload, AddBlob(CompressSmall(block, zstd_level_)));
    }
    section.directory = AddBlob(directory);
  }
  trailer_.sections.push_back(std::move(section));
}

void ContainerWriter::Finish(uint64_t content_size, uint8_t segment_shift) {
  trailer_.content_size = content_size;
  trailer_.segment_shift = segment_shift;
  trailer_.body_size = body_.size();
  trailer_.tree_top = body_.Finish();
  out_.Write(EncodeTrailer(trailer_));
}

}  // namespace lz4sfs::lz4s::v2
