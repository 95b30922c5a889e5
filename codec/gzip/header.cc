#include "codec/gzip/header.h"

#include "codec/stream/crc_tally.h"

namespace lz4sfs::gzip {
namespace {

constexpr size_t kFixedSize = 10;
constexpr uint8_t kDeflate = 8;

enum Flag : uint8_t {
  kHasCrc = 2,
  kHasExtra = 4,
  kHasName = 8,
  kHasComment = 16,
  kReserved = 0xE0
};

}  // namespace

ByteVector TakeHeader(SourceCursor& in) {
  const uint64_t start = in.position();
  uint32_t crc = 0;
  const auto take = [&](size_t count) {
    const Bytes bytes = in.Take(count);
    crc = Crc32(bytes, crc);
    return bytes;
  };
  const auto fail = [start] { FailDamaged("damaged: invalid gzip header at byte {}", start); };
  const Bytes fixed = take(kFixedSize);
  const uint8_t flags = fixed[3];
  if (!AsText(fixed).starts_with(kMagic) || fixed[2] != kDeflate || (flags & kReserved) != 0)
    fail();
  ByteVector extra;
  if ((flags & kHasExtra) != 0) AppendBytes(extra, take(Load<uint16_t>(take(2).data())));
  for (const Flag text : {kHasName, kHasComment}) {
    for (bool more = (flags & text) != 0; more;) {
      const std::string_view ahead = AsText(in.Peek());
      const size_t end = ahead.find('\0');
      more = end == std::string_view::npos;
      take(more ? std::max<size_t>(ahead.size(), 1) : end + 1);
    }
  }
  if ((flags & kHasCrc) != 0 && in.Take<uint16_t>() != static_cast<uint16_t>(crc)) fail();
  return extra;
}

std::optional<Bytes> FindSubfield(Bytes extra, std::string_view id) {
  while (extra.size() >= 4) {
    const size_t size = Load<uint16_t>(&extra[2]);
    if (size > extra.size() - 4) break;
    if (AsText(extra).starts_with(id)) return extra.subspan(4, size);
    extra = extra.subspan(4 + size);
  }
  return std::nullopt;
}

}  // namespace lz4sfs::gzip
