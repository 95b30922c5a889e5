#include "codec/lz4s/encoder/encoder.h"

#include <memory>

#include "codec/lz4s/encoder/parser.h"

namespace lz4sfs::lz4s {
namespace {

std::unique_ptr<Parser> MakeParser(Bytes input, const DictionaryIndex* dictionary, Window& window,
                                   Level level) {
  return level == Level::kFast ? MakeFastParser(input, dictionary, window)
                               : MakeChainParser(input, dictionary, window, level);
}

}  // namespace

ByteVector EncodeTokens(Bytes input, Bytes history, Level level) {
  const auto window = std::make_unique<Window>(history, input.size());
  const uint32_t start = window->size();
  MakeParser(input, nullptr, *window, level)->Parse(0, static_cast<uint32_t>(input.size()));
  return {window->data() + start, window->data() + window->size()};
}

EncodedCells EncodeCells(Bytes input, const DictionaryIndex& dictionary, Level level) {
  const auto window = std::make_unique<Window>(Bytes{}, input.size());
  const auto parser = MakeParser(input, &dictionary, *window, level);
  const uint32_t start = window->size();
  EncodedCells cells;
  for (uint32_t begin = 0; begin < input.size(); begin += kCellSize) {
    const Bytes cell = input.subspan(begin, std::min(kCellSize, input.size() - begin));
    const uint32_t cell_start = window->size();
    if (!AllZero(cell)) parser->Parse(begin, begin + static_cast<uint32_t>(cell.size()));
    // Tokens that save next to nothing are not worth decoding, and raw bytes are better to copy.
    if (window->size() - cell_start >= cell.size() - (cell.size() / 128)) {
      window->Truncate(cell_start);
      window->AppendRaw(cell);
    }
    cells.stored_sizes.push_back(static_cast<uint16_t>(window->size() - cell_start));
  }
  cells.bytes.assign(window->data() + start, window->data() + window->size());
  return cells;
}

}  // namespace lz4sfs::lz4s
