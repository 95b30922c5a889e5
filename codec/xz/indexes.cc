// lzma_file_info_decoder does the same, but takes time that grows as the square of the count of
// streams, in one call that cannot be cancelled.

#include "codec/xz/indexes.h"

#include "codec/base/cancel.h"
#include "codec/base/limits.h"
#include "codec/xz/coder.h"

namespace lz4sfs::xz {
namespace {

constexpr size_t kFrameSize = LZMA_STREAM_HEADER_SIZE;  // Of both the header and the footer.

struct Block {
  uint64_t decoded_size;
  Range stored;
  lzma_check check;
};

struct EndIndex {
  void operator()(lzma_index* index) const { lzma_index_end(index, nullptr); }
};

[[noreturn]] void FailNoIndex() {
  FailDamaged("truncated or damaged: the file does not end in a valid xz index");
}

// Where the stream before `end` ends, without its padding.
uint64_t BeforePadding(const Source& file, uint64_t end) {
  for (size_t step = 4; end >= 4; step = std::min(2 * step, 64 * kKiB)) {
    ThrowIfCancelled();
    const uint64_t size = std::min<uint64_t>(step, RoundDown(end, 4));
    const ByteVector bytes = file.Read({end - size, size});
    for (size_t left = size; left != 0; left -= 4, end -= 4) {
      if (Load<uint32_t>(&bytes[left - 4]) != 0) return end;
    }
  }
  return end;
}

// True if the file may be whole, with a tail that JudgeTail would let pass.
bool MayEndInTail(const Source& file) {
  const uint64_t size = std::min<uint64_t>(file.size(), 64 * kKiB);
  const ByteVector bytes = file.Read({file.size() - size, size});
  lzma_stream_flags flags{};
  for (size_t at = 0; at + kFrameSize <= size; ++at) {
    if (lzma_stream_footer_decode(&flags, &bytes[at]) == LZMA_OK) return true;
  }
  const MemorySource last(bytes);
  SourceCursor in(last, {0, size});
  try {
    Leftovers ignored;
    JudgeTail(in, ignored);
    return true;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
    return false;
  }
}

std::unique_ptr<lzma_index, EndIndex> DecodeIndex(const Source& file, Range stored) {
  Coder coder;
  lzma_index* index = nullptr;
  Check(lzma_index_decoder(coder.get(), &index, limits::kDecoderMemory));
  SourceCursor in(file, stored);
  for (lzma_ret status = LZMA_OK; status != LZMA_STREAM_END;) {
    const Bytes ahead = in.Peek();
    coder->next_in = ahead.data();
    coder->avail_in = ahead.size();
    status = lzma_code(coder.get(), LZMA_RUN);
    in.Skip(ahead.size() - coder->avail_in);
    if (status == LZMA_DATA_ERROR || status == LZMA_BUF_ERROR) FailNoIndex();
    Check(status, in.position());
  }
  std::unique_ptr<lzma_index, EndIndex> owner(index);
  if (in.remaining() != 0) FailNoIndex();
  return owner;
}

// Adds the blocks of the stream that ends at `end`, the last one first, and returns its start.
std::optional<uint64_t> AddStream(const Source& file, uint64_t end, std::vector<Block>& blocks) {
  lzma_stream_flags footer{};
  if (end < 2 * kFrameSize ||
      lzma_stream_footer_decode(&footer, file.Read({end - kFrameSize, kFrameSize}).data()) !=
          LZMA_OK) {
    return std::nullopt;
  }
  if (footer.backward_size > end - (2 * kFrameSize)) FailNoIndex();
  const auto index =
      DecodeIndex(file, {end - kFrameSize - footer.backward_size, footer.backward_size});
  if (lzma_index_stream_size(index.get()) > end) FailNoIndex();
  const uint64_t start = end - lzma_index_stream_size(index.get());
  lzma_stream_flags header{};
  if (lzma_stream_header_decode(&header, file.Read({start, kFrameSize}).data()) != LZMA_OK ||
      lzma_stream_flags_compare(&header, &footer) != LZMA_OK) {
    FailDamaged("damaged: the xz stream at byte {} has an invalid header", start);
  }
  const auto count = static_cast<ptrdiff_t>(blocks.size());
  lzma_index_iter at;
  lzma_index_iter_init(&at, index.get());
  while (lzma_index_iter_next(&at, LZMA_INDEX_ITER_NONEMPTY_BLOCK) == 0) {
    blocks.push_back({at.block.uncompressed_size,
                      {start + at.block.compressed_file_offset, at.block.total_size},
                      footer.check});
  }
  std::reverse(blocks.begin() + count, blocks.end());
  return start;
}

}  // namespace

std::optional<SpanTable> ReadIndexes(const Source& file) {
  std::vector<Block> blocks;
  for (uint64_t end = file.size(); end != 0;) {
    const std::optional<uint64_t> start = AddStream(file, BeforePadding(file, end), blocks);
    if (!start && end == file.size() && MayEndInTail(file)) return std::nullopt;
    if (!start) FailNoIndex();
    end = *start;
  }
  SpanTable table;
  for (auto it = blocks.rbegin(); it != blocks.rend(); ++it) {
    table.Add(it->decoded_size, it->stored, kBlockSpan | it->check);
  }
  return table;
}

}  // namespace lz4sfs::xz
