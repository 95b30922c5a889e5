#include "codec/lz4/layout.h"

#include <xxhash.h>

#include <numeric>

#include "codec/base/hash.h"

namespace lz4sfs::lz4 {
namespace {

constexpr uint32_t kTableFrameMagic = 0x184D2A5C;
constexpr std::string_view kTableEnd = "LZ4seek1";
constexpr size_t kFrameHeadSize = 8;
// Content size, dictionary checksum, the table's checksum and its end.
constexpr size_t kFooterSize = 32;
// The end mark and the content checksum.
constexpr size_t kFrameEndSize = 8;

}  // namespace

uint8_t DescriptorChecksum(Bytes descriptor) {
  return static_cast<uint8_t>(XXH32(descriptor.data(), descriptor.size(), 0) >> 8);
}

ByteVector PackedFrameHeader() {
  ByteVector header(kFrameMagic.begin(), kFrameMagic.end());
  header.push_back(kPackedFlags);
  header.push_back(kPackedBlockByte);
  header.push_back(DescriptorChecksum(Bytes(header).last(2)));
  return header;
}

ByteVector EncodeSeekTable(const SeekTable& table) {
  const Bytes sizes = RecordBytes(table.stored_sizes);
  if (sizes.size() > UINT32_MAX - kFooterSize)
    Fail(ErrorKind::kLimit, "too large for a seek table");
  ByteVector out;
  Append(out, kTableFrameMagic);
  Append(out, static_cast<uint32_t>(sizes.size() + kFooterSize));
  AppendBytes(out, sizes);
  Append(out, table.content_size);
  Append(out, table.dictionary_checksum);
  Append(out, Checksum(out));
  AppendBytes(out, AsBytes(kTableEnd));
  return out;
}

bool EndsLikeSeekTable(const Source& file, Range payload) {
  return payload.size >= kFooterSize &&
         AsText(file.Read({payload.end() - kTableEnd.size(), kTableEnd.size()})) == kTableEnd;
}

std::optional<SeekTable> ReadSeekTable(const Source& file) {
  const ByteVector header = PackedFrameHeader();
  const size_t fixed_size = header.size() + kFrameEndSize + kFrameHeadSize + kFooterSize;
  if (file.size() < fixed_size || file.Head(header.size()) != header) return std::nullopt;
  const ByteVector footer = file.Read({file.size() - kFooterSize, kFooterSize});
  if (!AsText(footer).ends_with(kTableEnd)) return std::nullopt;
  SeekTable table{{}, Load<uint64_t>(footer.data()), Load<uint64_t>(&footer[8])};

  const uint64_t count = DivideUp(table.content_size, MostBlockSize(kPackedBlockByte));
  constexpr size_t kLeastForEachBlock = 13;
  if (count > (file.size() - fixed_size) / kLeastForEachBlock) return std::nullopt;
  const uint64_t frame_size = kFrameHeadSize + (count * sizeof(uint32_t)) + kFooterSize;
  const ByteVector frame = file.Read({file.size() - frame_size, frame_size});
  for (uint64_t i = 0; i < count; ++i) {
    table.stored_sizes.push_back(Load<uint32_t>(&frame[kFrameHeadSize + (i * sizeof(uint32_t))]));
  }
  const uint64_t blocks_size =
      std::accumulate(table.stored_sizes.begin(), table.stored_sizes.end(), uint64_t{0});
  if (header.size() + blocks_size + kFrameEndSize + frame_size != file.size() ||
      EncodeSeekTable(table) != frame) {
    return std::nullopt;
  }
  return table;
}

}  // namespace lz4sfs::lz4
