#pragma once

// Raw deflate. Streams are decoded by ISA-L, and what fits into memory by libdeflate.

#include <memory>
#include <optional>

#include "codec/stream/framing.h"

namespace lz4sfs::gzip {

// False unless `stored` starts with a whole stream, which fills exactly `out`.
bool InflateWhole(Bytes stored, MutableBytes out);

// Decodes the stream that a cursor stands at, and can restart between any two of its blocks.
class Inflater {
 public:
  // `in` must outlive the inflater.
  explicit Inflater(SourceCursor& in);
  ~Inflater();
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;

  // For the start of a stream, or with what Mark gave. A context of 0 is a start too.
  void Begin(uint64_t context = 0, Bytes history = {});
  // Fills some of `out`. It may give 0 only if it has ended.
  size_t Read(MutableBytes out);
  // Then the cursor stands just past the stream.
  bool ended() const { return ended_; }
  // As Decoder::Mark.
  std::optional<RestartPoint> Mark();

 private:
  struct State;

  // One call of the library. Returns the bytes that it gave.
  size_t Step(MutableBytes out);
  void Remember(Bytes decoded);
  Bytes History() const;
  // Once the library has finished. Leaves the cursor at the first byte that it has not used at all.
  void Finish();

  SourceCursor& in_;
  std::unique_ptr<State> state_;
  size_t held_ = 0;  // Bytes ahead of the cursor that the library has taken, and may not have used.
  size_t history_end_ = 0;
  bool ended_ = true;
  bool wants_point_ = false;
  bool stopping_ = false;            // The library takes the block at hand for the last.
  uint64_t stop_bit_ = 0;            // Where that block has ended, in bits from the source's start.
  std::optional<uint64_t> context_;  // While it stands at a restart point.
};

}  // namespace lz4sfs::gzip
