#include "codec/lz4s/v2/trailer.h"

namespace lz4sfs::lz4s::v2 {
namespace {

// The size of the trailer, its checksum and the marker.
constexpr size_t kFooterSize = sizeof(uint32_t) + sizeof(uint64_t) + kMarker.size();
constexpr size_t kChecksumFromEnd = sizeof(uint64_t) + kMarker.size();
constexpr uint8_t kRequiredFlag = 1;

}  // namespace

ByteVector EncodeTrailer(const Trailer& trailer) {
  ByteVector out;
  Append(out, trailer.body_size);
  Append(out, trailer.tree_top);
  Append(out, trailer.content_size);
  Append(out, trailer.segment_shift);
  Append(out, static_cast<uint8_t>(trailer.sections.size()));
  for (const SectionEntry& section : trailer.sections) {
    Append(out, static_cast<uint8_t>(section.name.size()));
    AppendBytes(out, AsBytes(section.name));
    Append(out, section.required ? kRequiredFlag : uint8_t{0});
    Append(out, section.size);
    if (section.size <= kMostInlineSize) {
      AppendBytes(out, section.inline_bytes);
    } else {
      Append(out, section.directory);
    }
  }
  Append(out, static_cast<uint32_t>(out.size() + kFooterSize));
  Append(out, Checksum(out));
  AppendBytes(out, AsBytes(kMarker));
  return out;
}

ByteVector ReadTrailerBytes(const Source& file) {
  if (file.size() < kMarker.size() + kFooterSize) FailTruncated();
  const ByteVector footer = file.Read({file.size() - kFooterSize, kFooterSize});
  if (!AsText(footer).ends_with(kMarker)) {
    FailDamaged("truncated, or followed by other bytes: the file does not end in its trailer");
  }
  const auto size = Load<uint32_t>(footer.data());
  if (size < kFooterSize || size > std::min<uint64_t>(kMostTrailerSize, file.size())) {
    FailDamaged("damaged: the trailer has an invalid size");
  }
  ByteVector stored = file.Read({file.size() - size, size});
  const size_t covered = size - kChecksumFromEnd;
  if (Checksum(Bytes(stored).first(covered)) != Load<uint64_t>(&stored[covered])) {
    FailDamaged("damaged: wrong checksum for the trailer");
  }
  return stored;
}

Trailer DecodeTrailer(Bytes stored) {
  ByteReader in(stored.first(stored.size() - kFooterSize), "the trailer");
  Trailer trailer;
  trailer.body_size = in.Take<uint64_t>();
  trailer.tree_top = in.Take<Digest>();
  trailer.content_size = in.Take<uint64_t>();
  trailer.segment_shift = in.Take<uint8_t>();
  trailer.sections.resize(in.Take<uint8_t>());
  for (SectionEntry& section : trailer.sections) {
    section.name = AsText(in.TakeBytes(in.Take<uint8_t>()));
    if (&*std::ranges::find(trailer.sections, section.name, &SectionEntry::name) != &section) {
      FailDamaged("damaged: the section '{}' stands twice", section.name);
    }
    section.required = (in.Take<uint8_t>() & kRequiredFlag) != 0;
    section.size = in.Take<uint64_t>();
    if (section.size <= kMostInlineSize) {
      AppendBytes(section.inline_bytes, in.TakeBytes(section.size));
      continue;
    }
    section.directory = in.Take<BlobRef>();
    if (section.directory.coding != Coding::kRaw ||
        section.directory.size != DivideUp(section.size, kSectionBlockSize) * sizeof(BlobRef)) {
      FailDamaged("damaged: the section '{}' has an invalid directory", section.name);
    }
  }
  if (!in.empty()) FailDamaged("damaged: the trailer is longer than its sections");
  return trailer;
}

}  // namespace lz4sfs::lz4s::v2
