// The layout is that of 7zFormat.txt in the LZMA SDK, which calls a block a folder.

#include "codec/archive/seven_zip/header.h"

#include <array>

#include "codec/base/defer.h"
#include "codec/xz/coder.h"

namespace lz4sfs::archives {
namespace {

constexpr size_t kStartHeaderSize = 32;
constexpr size_t kHeaderRangeAt = 12;
constexpr uint64_t kMostHeaderSize = 256 * kMiB;
constexpr uint64_t kMostStreamsInBlock = 64;

enum Id : uint8_t {
  kEnd = 0,
  kHeader = 1,
  kArchiveProperties = 2,
  kMainStreams = 4,
  kPackInfo = 6,
  kUnpackInfo = 7,
  kSize = 9,
  kCrc = 10,
  kFolder = 11,
  kCodersUnpackSize = 12,
  kEncodedHeader = 23,
};

struct Block {
  // Of its first coder.
  std::string method;
  ByteVector properties;
  uint64_t outputs = 0;
  uint64_t bound_outputs = 0;  // A bit for each that feeds another coder.
  uint64_t size = 0;
};

struct Streams {
  Range first_stored;
  std::vector<Block> blocks;
};

void Expect(bool holds) {
  if (!holds) FailDamaged("damaged: invalid 7z header");
}

// The leading ones of the first byte count the bytes that follow; its other bits are the highest.
uint64_t TakeNumber(ByteReader& in) {
  const auto first = in.Take<uint8_t>();
  const auto more = static_cast<size_t>(std::countl_one(first));
  uint64_t number = 0;
  std::memcpy(&number, in.TakeBytes(more).data(), more);
  return more >= 7 ? number : number | uint64_t{first & (0x7FU >> more)} << (8 * more);
}

void SkipDigests(ByteReader& in, uint64_t count) {
  if (in.Take<uint8_t>() == 0) {
    const Bytes defined = in.TakeBytes(DivideUp(count, 8));
    count = 0;
    for (const uint8_t bits : defined) count += static_cast<uint64_t>(std::popcount(bits));
  }
  in.TakeBytes(count * sizeof(uint32_t));
}

Block TakeBlock(ByteReader& in) {
  constexpr uint8_t kHasStreamCounts = 0x10;
  constexpr uint8_t kHasProperties = 0x20;
  Block block;
  uint64_t inputs = 0;
  const uint64_t coders = TakeNumber(in);
  for (uint64_t coder = 0; coder < coders; ++coder) {
    const auto flags = in.Take<uint8_t>();
    const Bytes method = in.TakeBytes(flags & 0x0F);
    inputs += (flags & kHasStreamCounts) != 0 ? TakeNumber(in) : 1;
    block.outputs += (flags & kHasStreamCounts) != 0 ? TakeNumber(in) : 1;
    const Bytes properties = in.TakeBytes((flags & kHasProperties) != 0 ? TakeNumber(in) : 0);
    if (coder != 0) continue;
    block.method = AsText(method);
    AppendBytes(block.properties, properties);
  }
  Expect(block.outputs != 0 && block.outputs <= inputs && inputs <= kMostStreamsInBlock);
  for (uint64_t pair = 1; pair < block.outputs; ++pair) {
    TakeNumber(in);
    block.bound_outputs |= uint64_t{1} << (TakeNumber(in) % kMostStreamsInBlock);
  }
  const uint64_t stored_streams = inputs - (block.outputs - 1);
  for (uint64_t i = 0; stored_streams > 1 && i < stored_streams; ++i) TakeNumber(in);
  return block;
}

Streams TakeStreams(ByteReader& in) {
  Streams streams;
  Expect(in.Take<uint8_t>() == kPackInfo);
  streams.first_stored.offset = kStartHeaderSize + TakeNumber(in);
  const uint64_t stored_count = TakeNumber(in);
  Expect(stored_count != 0 && in.Take<uint8_t>() == kSize);
  streams.first_stored.size = TakeNumber(in);
  for (uint64_t i = 1; i < stored_count; ++i) TakeNumber(in);
  auto id = in.Take<uint8_t>();
  if (id == kCrc) {
    SkipDigests(in, stored_count);
    id = in.Take<uint8_t>();
  }
  Expect(id == kEnd && in.Take<uint8_t>() == kUnpackInfo && in.Take<uint8_t>() == kFolder);
  const uint64_t count = TakeNumber(in);
  Expect(in.Take<uint8_t>() == 0);  // The blocks are described here, and not in another stream.
  while (streams.blocks.size() < count) streams.blocks.push_back(TakeBlock(in));
  Expect(in.Take<uint8_t>() == kCodersUnpackSize);
  for (Block& block : streams.blocks) {
    for (uint64_t output = 0; output < block.outputs; ++output) {
      const uint64_t size = TakeNumber(in);
      if ((block.bound_outputs >> output & 1) == 0) block.size = size;
    }
  }
  return streams;
}

ByteVector DecodeHeader(const Source& file, const Streams& streams) {
  Expect(streams.blocks.size() == 1 && streams.first_stored.size <= kMostHeaderSize);
  const Block& block = streams.blocks[0];
  Expect(block.outputs == 1 && block.size <= kMostHeaderSize &&
         (block.method == "\3\1\1" || block.method == "\x21"));
  std::array<lzma_filter, 2> filters = {
      {{block.method == "\x21" ? LZMA_FILTER_LZMA2 : LZMA_FILTER_LZMA1}, {LZMA_VLI_UNKNOWN}}};
  xz::Check(lzma_properties_decode(filters.data(), nullptr, block.properties.data(),
                                   block.properties.size()));
  const Defer release([&] { lzma_filters_free(filters.data(), nullptr); });
  uint32_t& dictionary_size = static_cast<lzma_options_lzma*>(filters[0].options)->dict_size;
  dictionary_size = static_cast<uint32_t>(std::min<uint64_t>(dictionary_size, block.size));
  xz::Coder coder;
  xz::Check(lzma_raw_decoder(coder.get(), filters.data()));
  const ByteVector stored = file.Read(streams.first_stored);
  ByteVector header(block.size);
  coder->next_in = stored.data();
  coder->avail_in = stored.size();
  coder->next_out = header.data();
  coder->avail_out = header.size();
  // Without an end mark, the decoder may stumble over what follows the last byte that is wanted.
  const lzma_ret status = lzma_code(coder.get(), LZMA_RUN);
  if (coder->avail_out != 0) xz::Check(status);
  Expect(coder->avail_out == 0);
  return header;
}

std::vector<uint64_t> ReadSizes(const Source& file) {
  auto range = Load<Range>(&file.Read({0, kStartHeaderSize})[kHeaderRangeAt]);
  range.offset += kStartHeaderSize;
  Expect(range.size != 0 && range.size <= kMostHeaderSize);
  ByteVector header = file.Read(range);
  if (ByteReader in(header, "the 7z header"); in.Take<uint8_t>() == kEncodedHeader) {
    header = DecodeHeader(file, TakeStreams(in));
  }
  ByteReader in(header, "the 7z header");
  Expect(in.Take<uint8_t>() == kHeader);
  auto id = in.Take<uint8_t>();
  if (id == kArchiveProperties) {
    while (TakeNumber(in) != kEnd) in.TakeBytes(TakeNumber(in));
    id = in.Take<uint8_t>();
  }
  Expect(id == kMainStreams);
  std::vector<uint64_t> sizes;
  for (const Block& block : TakeStreams(in).blocks) sizes.push_back(block.size);
  return sizes;
}

}  // namespace

std::vector<uint64_t> SevenZipBlockSizes(const Source& file) {
  // libarchive takes a header that starts with zeros for that of an empty archive.
  const ByteVector start = file.Read({0, kStartHeaderSize});
  const auto range = Load<Range>(&start[kHeaderRangeAt]);
  const auto crc_of = [](Bytes bytes) { return lzma_crc32(bytes.data(), bytes.size(), 0); };
  if (crc_of(Bytes(start).subspan(kHeaderRangeAt)) != Load<uint32_t>(&start[kHeaderRangeAt - 4]) ||
      (range.size != 0 && range.size <= kMostHeaderSize &&
       crc_of(file.Read({range.offset + kStartHeaderSize, range.size})) !=
           Load<uint32_t>(&start[kStartHeaderSize - 4]))) {
    FailDamaged("damaged: wrong checksum for its header");
  }
  try {
    return ReadSizes(file);
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged && error.kind() != ErrorKind::kUnsupported) throw;
    return {};
  }
}

}  // namespace lz4sfs::archives
