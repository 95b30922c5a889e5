#include "codec/gzip/bgzip.h"

#include "codec/gzip/decoder.h"
#include "codec/gzip/header.h"

namespace lz4sfs::gzip {

std::optional<SpanTable> WalkBgzip(const Source& source) try {
  SpanTable table;
  std::optional<uint32_t> last_size;
  for (SourceCursor in(source, {0, source.size()}); in.remaining() != 0;) {
    const uint64_t start = in.position();
    const ByteVector extra = TakeHeader(in);
    const std::optional<Bytes> field = FindSubfield(extra, "BC");
    if (!field || field->size() != 2) return std::nullopt;
    const Range stored{start, uint64_t{Load<uint16_t>(field->data())} + 1};
    if (stored.end() < in.position() + kTrailerSize) return std::nullopt;
    in.Skip(stored.end() - sizeof(uint32_t) - in.position());
    const auto size = in.Take<uint32_t>();
    // A wrong size would shift all later bytes. Most are the same, and the others are tried.
    if (std::exchange(last_size, size) != size &&
        DecodeMembers(source, {{}, stored})->Skip(uint64_t{size} + 1) != size)
      return std::nullopt;
    table.Add(size, stored);
  }
  return table;
} catch (const Error& error) {
  if (error.kind() != ErrorKind::kDamaged) throw;
  return std::nullopt;  // The scan judges that.
}

}  // namespace lz4sfs::gzip
