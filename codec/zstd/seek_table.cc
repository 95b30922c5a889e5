#include "codec/zstd/seek_table.h"

namespace lz4sfs::zstd {
namespace {

constexpr uint32_t kFrameMagic = 0x184D2A5E;
constexpr uint32_t kFooterMagic = 0x8F92EAB1;
constexpr size_t kHeadSize = 8;
// The count of frames, a byte of flags, and the magic.
constexpr size_t kFooterSize = 9;
constexpr uint8_t kHasChecksums = 0x80;

}  // namespace

bool IsSeekTable(const Source& file, uint32_t magic, Range payload) {
  return magic == kFrameMagic && payload.size >= kFooterSize &&
         Load<uint32_t>(file.Read({payload.end() - 4, 4}).data()) == kFooterMagic;
}

std::optional<SeekTable> ReadSeekTable(const Source& file, uint64_t end) {
  if (end < kHeadSize + kFooterSize) return std::nullopt;
  const ByteVector footer = file.Read({end - kFooterSize, kFooterSize});
  const bool checked = (footer[4] & kHasChecksums) != 0;
  const uint64_t entries_size = Load<uint32_t>(footer.data()) * uint64_t{checked ? 12U : 8U};
  if (Load<uint32_t>(&footer[5]) != kFooterMagic || entries_size > end - kHeadSize - kFooterSize) {
    return std::nullopt;
  }
  const uint64_t table_at = end - kFooterSize - entries_size - kHeadSize;
  SourceCursor in(file, {table_at, kHeadSize + entries_size});
  if (in.Take<uint32_t>() != kFrameMagic || in.Take<uint32_t>() != entries_size + kFooterSize) {
    return std::nullopt;
  }
  SeekTable table;
  uint64_t position = 0;
  while (in.remaining() != 0) {
    FrameRecord frame{{position, in.Take<uint32_t>()}, in.Take<uint32_t>()};
    if (checked) frame.checksum = in.Take<uint32_t>();
    position = frame.stored.end();
    if (position > table_at) return std::nullopt;
    table.frames.push_back(frame);
  }
  table.start = table_at - position;
  for (FrameRecord& frame : table.frames) frame.stored.offset += table.start;
  return table;
}

}  // namespace lz4sfs::zstd
