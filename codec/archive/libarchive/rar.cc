#include "codec/archive/libarchive/rar.h"

#include <archive.h>

#include "codec/archive/libarchive/packed_archive.h"
#include "codec/stream/crc_tally.h"

namespace lz4sfs::archives::rar {
namespace {

constexpr std::string_view kMagic = "Rar!\x1A\x07";

// Types of headers, in version 4 and in version 5.
constexpr uint8_t kOldMember = 0x74;
constexpr uint8_t kOldEnd = 0x7B;
constexpr uint8_t kEnd = 5;

struct Flags {
  bool piece;
  bool later_piece;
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
    const bool piece = (flags & 1) != 0;
    // Only from RAR 3 on is the first piece marked. A first member may also say that it is the rest
    // of one.
    in.TakeBytes(8);
    const bool rest =
        in.remaining() >= 5 && in.TakeBytes(3)[2] == kOldMember && (in.Take<uint16_t>() & 1) != 0;
    return {piece, piece && (rest || (flags & 0x110) == 0x010), (flags & 8) != 0};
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
  return {(flags & 1) != 0, (flags & 2) != 0, (flags & 4) != 0};
}

}  // namespace

bool Recognises(Bytes head) { return AsText(head).starts_with(kMagic); }

bool IsPiece(const Source& file) {
  return file.size() >= 64 && Recognises(file.Head(kMagic.size())) && FlagsOf(file).piece;
}

bool IsContinued(const Source& piece) {
  constexpr size_t kLongestEnd = 32;
  // Zeros may fill a piece up.
  const uint64_t start = piece.size() - std::min(piece.size(), 64 * kKiB);
  const ByteVector tail = piece.Read({start, piece.size() - start});
  const size_t end = AsText(tail).find_last_not_of('\0') + 1;
  for (size_t at = end - std::min(end, kLongestEnd); at + 7 <= tail.size() && at < end; ++at) {
    const Bytes header = Bytes(tail).subspan(at);
    const size_t old_size = Load<uint16_t>(&header[5]);
    if (header[2] == kOldEnd && old_size >= 7 && old_size <= header.size() &&
        Load<uint16_t>(header.data()) ==
            static_cast<uint16_t>(Crc32(header.subspan(2, old_size - 2))))
      return (header[3] & 1) != 0;
    if (header.size() >= 8 && header[5] == kEnd &&
        Load<uint32_t>(header.data()) == Crc32(header.subspan(4, 4)))
      return (header[7] & 1) != 0;
  }
  return false;
}

ArchivePtr Open(const Opening& opening) {
  const Dialect dialect{.enable =
                            [](archive* handle) {
                              archive_read_support_format_rar(handle);
                              archive_read_support_format_rar5(handle);
                            },
                        .unicode_names = true};
  SourcePtr file = opening.input->Seekable();
  const Flags flags = FlagsOf(*file);
  if (flags.later_piece)
    Fail(ErrorKind::kUnsupported, "it is a later piece of a split rar: name the first");
  // Its pieces have been joined by now, if their names tell them.
  if (flags.piece && !opening.options.salvage && IsContinued(*file))
    FailDamaged("truncated: it is a piece of a split rar, and the next is missing");
  return OpenPacked(std::move(file), dialect, flags.solid);
}

}  // namespace lz4sfs::archives::rar
