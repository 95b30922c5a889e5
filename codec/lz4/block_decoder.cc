#include "codec/lz4/block_decoder.h"

#include <lz4.h>

namespace lz4sfs::lz4 {

size_t BlockDecoder::Read(MutableBytes out) {
  while (pending_.empty()) {
    const std::optional<Block> block = NextBlock();
    if (!block) return 0;
    // Each stored byte adds at most 255 to a count.
    const size_t room = std::min({block->most_size, left_, block->stored.size() * 255});
    if (room > out.size()) {
      const MutableBytes aside = buffer_.Scratch(room);
      pending_ = aside.first(DecodeBlock(*block, aside));
    } else if (const size_t count = DecodeBlock(*block, out.first(room))) {
      return count;
    }
  }
  return MoveFront(pending_, out);
}

size_t BlockDecoder::DecodeBlock(const Block& block, MutableBytes out) {
  int size = -1;
  if (block.compressed && !block.stored.empty()) {
    size = LZ4_decompress_safe_usingDict(
        reinterpret_cast<const char*>(block.stored.data()), reinterpret_cast<char*>(out.data()),
        static_cast<int>(block.stored.size()), static_cast<int>(out.size()),
        reinterpret_cast<const char*>(block.history.data()),
        static_cast<int>(block.history.size()));
  } else if (block.stored.size() <= out.size()) {
    CopyBytes(block.stored, out.data());
    size = static_cast<int>(block.stored.size());
  }
  if (size < 0) {
    ExplainInvalid();
    FailDamaged("damaged: the LZ4 block before byte {} is invalid{}", in_.position(), Advice());
  }
  const Bytes decoded = out.first(static_cast<size_t>(size));
  left_ -= decoded.size();
  Decoded(decoded);
  return decoded.size();
}

std::optional<RestartPoint> BlockDecoder::Mark() {
  if (!pending_.empty()) return std::nullopt;
  RestartPoint point = Context();
  point.stored_offset = in_.position();
  return point;
}

}  // namespace lz4sfs::lz4
