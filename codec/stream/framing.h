#pragma once

// Every format but LZ4s can be decoded only forwards, from certain points. A Framing says where
// those are; cache/seek/span_stream.h makes a Stream of it.

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "codec/io/source.h"
#include "codec/io/spool.h"
#include "codec/stream/tail.h"

namespace lz4sfs {

// A stream up to this size is one window, whatever its format, and is not worth an index.
inline constexpr uint64_t kSmallStreamSize = kMiB;
// A span above this size is too slow to decode for one read, and gets a shadow.
inline constexpr uint64_t kLargestWindow = 8 * kMiB;

// Decoded bytes that a Decoder can start at. Saved as it stands in memory.
struct Span {
  Range decoded;
  Range stored;
  uint64_t context = 0;   // The format's own.
  Range state;            // In SpanTable::states: what the decoder remembered, compressed.
  uint64_t checksum = 0;  // Of the decoded bytes, if a scan found the span.
};

struct SpanTable {
  std::vector<Span> spans;  // In order, without gaps; none is empty.
  // If set, each span has a checksum. If not, its decoder checks it, on reaching its end.
  bool scanned = false;
  SourcePtr states;

  uint64_t decoded_size() const { return spans.empty() ? 0 : spans.back().decoded.end(); }
  // Adds a span that the format itself lists, unless it is empty.
  void Add(uint64_t decoded_size, Range stored, uint64_t context = 0);
  // For Framing::Resume.
  ByteVector StateOf(const Span& span) const;
};

// Reads the spans of a saved table, an array of Span, and checks that they follow one another.
SpanTable DecodeSpans(const Source& saved);

struct RestartPoint {
  uint64_t stored_offset = 0;
  uint64_t context = 0;
  ByteVector state;
};

inline constexpr uint64_t kMostStateSize = 64 * kKiB;

// Decodes forwards, for one thread at a time. After an error it is of no further use.
class Decoder {
 public:
  virtual ~Decoder() = default;

  // Fills some of `out`, which is not empty. Returns 0 at the end, once all checks have passed.
  virtual size_t Read(MutableBytes out) = 0;

  // Passes over `count` bytes, unless the end comes first, and returns how many.
  virtual uint64_t Skip(uint64_t count);
  // How to resume after the bytes read so far, if that is possible here. If not, a later Read may
  // stop short where it is.
  virtual std::optional<RestartPoint> Mark() { return std::nullopt; }

  // After damage: how many of the bytes read so far lie before it for certain.
  virtual uint64_t sound_size() const { return 0; }

  // After the end: what was passed over.
  virtual Leftovers leftovers() const { return {}; }

  // Fills all of `out` unless the end comes first, and returns the count.
  size_t ReadFully(MutableBytes out);
  // Writes all the rest to `out`.
  void DrainTo(Sink& out);
};

// Reads a Source that is decoded already.
class SourceDecoder final : public Decoder {
 public:
  explicit SourceDecoder(SourcePtr source) : source_(std::move(source)) {}

  size_t Read(MutableBytes out) override {
    const size_t count = std::min<uint64_t>(out.size(), source_->size() - position_);
    source_->ReadAt(position_, out.first(count));
    position_ += count;
    return count;
  }

  uint64_t Skip(uint64_t count) override {
    count = std::min(count, source_->size() - position_);
    position_ += count;
    return count;
  }

 private:
  SourcePtr source_;
  uint64_t position_ = 0;
};

// Any number of threads may use one. It must outlive its decoders.
class Framing {
 public:
  virtual ~Framing() = default;

  // The spans, if the file has a table of them: a few small reads.
  virtual std::optional<SpanTable> OwnSpans() const { return std::nullopt; }
  // The spans, if a walk over all headers finds them without decoding.
  virtual std::optional<SpanTable> WalkSpans() const { return std::nullopt; }
  // True if Decoder::Mark succeeds often enough to seek by.
  virtual bool HasRestartPoints() const { return false; }

  // True if decoders check each member of an archive as it ends, and not each span.
  virtual bool ChecksMembers() const { return false; }

  // True if its own spans have no checks, and the file's is made once all have been decoded.
  virtual bool ChecksOnlyWhole() const { return false; }

  // Decodes the whole file, with every check that the format has.
  virtual std::unique_ptr<Decoder> Start() const = 0;
  virtual std::unique_ptr<Decoder> Resume(const Span& /*span*/, Bytes /*state*/) const {
    return Start();
  }
};

using FramingPtr = std::shared_ptr<const Framing>;

// As Framing::Start, but the decoder keeps the framing alive.
std::unique_ptr<Decoder> StartOwning(FramingPtr framing);

}  // namespace lz4sfs
