#include "codec/archive/libarchive/rar.h"

#include <archive.h>

#include "codec/archive/libarchive/packed_archive.h"

namespace lz4sfs::archives::rar {
namespace {

constexpr std::string_view kMagic = "Rar!\x1A\x07";

struct Flags {
  bool piece;
  bool solid;
};

// From the main header, as RARLAB's technical notes on versions 4 and 5 lay it out.
Flags FlagsOf(const Source& file) {
  const ByteVector head = file.Head(64);
  ByteReader in(head, "its first header");
  in.TakeBytes(kMagic.size());
  if (in.Take<uint8_t>() == 0) {
    in.TakeBytes(3);  // A CRC and the header's type.
    const auto flags = in.Take<uint16_t>();
    return {(flags & 1) != 0, (flags & 8) != 0};
  }
  // Of a number in groups of seven bits, the lowest.
  const auto take_number = [&in] {
    const auto first = in.Take<uint8_t>();
    for (uint8_t byte = first; byte >= 0x80;) byte = in.Take<uint8_t>();
    return first;
  };
  in.TakeBytes(5);                              // The end of the magic, and a CRC.
  take_number();                                // The header's size.
  take_number();                                // Its type.
  if ((take_number() & 1) != 0) take_number();  // The size of its extra part.
  const uint8_t flags = take_number();
  return {(flags & 1) != 0, (flags & 4) != 0};
}

}  // namespace

bool Recognises(Bytes head) { return AsText(head).starts_with(kMagic); }

bool IsPiece(const Source& file) {
  return file.size() >= 64 && Recognises(file.Head(kMagic.size())) && FlagsOf(file).piece;
}

ArchivePtr Open(const Opening& opening) {
  constexpr Dialect kDialect{.enable =
                                 [](archive* handle) {
                                   archive_read_support_format_rar(handle);
                                   archive_read_support_format_rar5(handle);
                                 },
                             .unicode_names = true};
  SourcePtr file = opening.input->Seekable();
  const bool solid = FlagsOf(*file).solid;
  return OpenPacked(std::move(file), kDialect, solid);
}

}  // namespace lz4sfs::archives::rar
