#pragma once

#include <cstdint>
#include <optional>

#include "codec/stream/framing.h"

namespace lz4sfs::lz4 {

// What all of LZ4's framings share: a file is a series of blocks, each decoded whole.
class BlockDecoder : public Decoder {
 public:
  size_t Read(MutableBytes out) final;
  std::optional<RestartPoint> Mark() final;

 protected:
  struct Block {
    Bytes stored;
    size_t most_size;
    bool compressed = true;
    Bytes history;
  };

  // `span.decoded.size` may be anything at or above what the span decodes to.
  BlockDecoder(const Source& source, const Span& span)
      : in_(source, span.stored), left_(span.decoded.size) {}

  SourceCursor& in() { return in_; }

  // Nothing at the end.
  virtual std::optional<Block> NextBlock() = 0;
  virtual void Decoded(Bytes block) = 0;
  // The context and state with which the next call of NextBlock could be resumed.
  virtual RestartPoint Context() const = 0;
  // For the message about a block that does not decode.
  virtual std::string_view Advice() const { return {}; }
  // Throws if such a block has a cause other than damage.
  virtual void ExplainInvalid() const {}

 private:
  size_t DecodeBlock(const Block& block, MutableBytes out);

  SourceCursor in_;
  uint64_t left_;
  Buffer buffer_;
  Bytes pending_;
};

}  // namespace lz4sfs::lz4
