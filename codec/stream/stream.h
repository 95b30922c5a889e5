#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "codec/base/bytes.h"
#include "codec/base/hash.h"
#include "codec/io/source.h"
#include "codec/stream/password.h"

namespace lz4sfs {

// The decoded bytes of a Source, divided into windows. Any number of threads may use one.
class Stream {
 public:
  virtual ~Stream() = default;

  virtual uint64_t size() const = 0;

  // The window that holds `offset`, which is below size(). Windows do not overlap.
  virtual Range WindowAt(uint64_t offset) const = 0;

  // Fills `out` with the bytes from `offset` on, or throws. They are exactly one window, or any
  // bytes below size() if the stream is fine-grained.
  virtual void Decode(uint64_t offset, MutableBytes out) const = 0;

  // True if decoding any range costs about what copying it from a cache would.
  virtual bool fine_grained() const { return false; }

  // True if decoding a fine-grained stream may cost a trip over the network.
  virtual bool remote() const { return false; }

  // The byte at `offset` may be served before the check that covers it. That check is made when
  // the returned range is decoded.
  virtual Range CheckedBy(uint64_t offset) const { return {offset, 0}; }
  // A hint that all of `range` is about to be read.
  virtual void WillNeed(Range /*range*/) const {}

  // Null unless the stream is the bytes of that source, as they are.
  virtual SourcePtr plain_source() const { return nullptr; }
  // How many bytes from `offset` on are known to be zeros without decoding them.
  virtual uint64_t ZerosAt(uint64_t /*offset*/) const { return 0; }
};

using StreamPtr = std::shared_ptr<const Stream>;

class FineGrainedStream : public Stream {
 public:
  bool fine_grained() const override { return true; }

  // The pieces that `verify` checks at a time. The size suits a processor's second-level cache.
  Range WindowAt(uint64_t offset) const final {
    constexpr uint64_t kSize = 512 * kKiB;
    const uint64_t begin = RoundDown(offset, kSize);
    return {begin, std::min(kSize, size() - begin)};
  }
};

// A file that is not compressed.
class PlainStream final : public FineGrainedStream {
 public:
  explicit PlainStream(SourcePtr source) : source_(std::move(source)) {}

  uint64_t size() const override { return source_->size(); }
  void Decode(uint64_t offset, MutableBytes out) const override { source_->ReadAt(offset, out); }
  SourcePtr plain_source() const override { return source_; }

 private:
  SourcePtr source_;
};

// A file given with --dict.
struct Dictionary {
  explicit Dictionary(ByteVector contents)
      : bytes(std::move(contents)), digest(Sha256::Of(bytes)) {}

  // Each format uses as much of the end as its offsets reach.
  Bytes Tail(size_t most) const { return Bytes(bytes).last(std::min(most, bytes.size())); }

  ByteVector bytes;
  Digest digest;
};

using DictionaryPtr = std::shared_ptr<const Dictionary>;

struct ReadOptions {
  std::vector<DictionaryPtr> dictionaries;
  // If set, the file must be LZ4s version 2, and every byte is checked against this before use.
  std::optional<Digest> digest;
  // Also checks the index entries that a read could do without.
  bool strict = false;
  std::shared_ptr<Password> password = std::make_shared<Password>();
  std::string name_charset;  // Of zip names that are not marked as UTF-8; a name that iconv knows.
  bool salvage = false;      // Takes what is whole of a file that is cut or damaged.
};

}  // namespace lz4sfs
