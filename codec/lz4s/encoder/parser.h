#pragma once

#include <cstdint>
#include <memory>

#include "codec/base/bytes.h"
#include "codec/lz4s/encoder/dictionary_index.h"
#include "codec/lz4s/encoder/window.h"
#include "codec/stream/level.h"

namespace lz4sfs::lz4s {

// Chooses the tokens for an input, and appends them to a Window.
class Parser {
 public:
  virtual ~Parser() = default;

  // Appends tokens that decode to exactly the input's bytes [begin, end). Ranges come in order.
  virtual void Parse(uint32_t begin, uint32_t end) = 0;
};

// The arguments must outlive the parser. `dictionary` may be null.
std::unique_ptr<Parser> MakeFastParser(Bytes input, const DictionaryIndex* dictionary,
                                       Window& window);
std::unique_ptr<Parser> MakeChainParser(Bytes input, const DictionaryIndex* dictionary,
                                        Window& window, Level level);

}  // namespace lz4sfs::lz4s
