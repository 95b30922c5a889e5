#pragma once

#include <optional>

#include "codec/io/source.h"

namespace lz4sfs::archives {

// Where libarchive gets its bytes from.
class Feed {
 public:
  virtual ~Feed() = default;

  // The next bytes, valid until the next call. Empty at the end.
  virtual Bytes Next() = 0;
  // Passes over up to `count` bytes, and returns how many.
  virtual uint64_t Leap(uint64_t /*count*/) { return 0; }
  // As lseek does. Nothing if the feed cannot go there.
  virtual std::optional<uint64_t> Seek(int64_t /*offset*/, int /*whence*/) { return std::nullopt; }
};

class SourceFeed final : public Feed {
 public:
  explicit SourceFeed(SourcePtr source) : source_(std::move(source)) {}

  Bytes Next() override;
  uint64_t Leap(uint64_t count) override;
  std::optional<uint64_t> Seek(int64_t offset, int whence) override;

  // Gives zeros for what it has yet to read of `range`: for a reader that only counts those bytes.
  void Blank(Range range) { blank_ = range; }

 private:
  void MoveTo(uint64_t position);

  SourcePtr source_;
  uint64_t position_ = 0;
  size_t piece_size_ = 0;
  Range blank_;
  Buffer buffer_{256 * kKiB};
};

}  // namespace lz4sfs::archives
