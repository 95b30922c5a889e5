#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "codec/base/bytes.h"

namespace lz4sfs {

class FileSource;

// Stored bytes that can be read at any offset, by any number of threads at once.
class Source {
 public:
  virtual ~Source() = default;

  virtual uint64_t size() const = 0;

  // Fills all of `out`, or throws: kDamaged past the end, kStale if the bytes may have changed
  // since the source was opened.
  void ReadAt(uint64_t offset, MutableBytes out) const;
  ByteVector Read(Range range) const;
  // The first `count` bytes, or all if there are fewer.
  ByteVector Head(size_t count) const { return Read({0, std::min<uint64_t>(count, size())}); }

  // Like ReadAt, for a caller whose own checksums would reveal a change.
  void ReadUnguarded(uint64_t offset, MutableBytes out) const;

  // Throws kStale if the bytes may have changed since the source was opened.
  virtual void CheckUnchanged() const {}

  // A hint that all of `range` is about to be read in small pieces.
  virtual void WillNeed(Range /*range*/) const {}

  // Says that these bytes have failed a check. True if they were a copy, which is now dropped:
  // another read may then give others.
  virtual bool Distrust(Range /*range*/) const { return false; }

  // Names this version of these bytes, for the cache folder. Empty if nothing does.
  virtual std::string identity() const { return {}; }
  // A hash of all the bytes, if somebody has made one. With it, a source can tell whether a change
  // of its file's times is one of its bytes.
  virtual std::string known_hash() const { return {}; }
  virtual void NoteHash(const std::string& /*hash*/) const {}

  // Where there is no hash, `fits` tells whether an archive whose closing zeros were overwritten
  // still has its earlier members. It gets these bytes as they are by then.
  using Witness = std::function<bool(const Source&)>;
  virtual void NoteWitness(const Witness& /*fits*/) const {}

  // True if reading costs a trip over the network.
  virtual bool remote() const { return false; }
  // True if the bytes were decrypted. Nothing that is made of them may go to the cache folder.
  virtual bool secret() const { return false; }
  // Null unless the source is all of a local file.
  virtual const FileSource* local_file() const { return nullptr; }

 protected:
  // The range lies within the source, and is not empty.
  virtual void Fill(uint64_t offset, MutableBytes out) const = 0;

 private:
  void CheckWithin(Range range) const;
};

using SourcePtr = std::shared_ptr<const Source>;

class MemorySource final : public Source {
 public:
  explicit MemorySource(ByteVector bytes) : bytes_(std::move(bytes)) {}

  uint64_t size() const override { return bytes_.size(); }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    std::copy_n(&bytes_[offset], out.size(), out.data());
  }

  ByteVector bytes_;
};

// A range of another source.
class SliceSource final : public Source {
 public:
  SliceSource(SourcePtr whole, Range range) : whole_(std::move(whole)), range_(range) {}

  uint64_t size() const override { return range_.size; }
  void CheckUnchanged() const override { whole_->CheckUnchanged(); }
  void WillNeed(Range range) const override {
    whole_->WillNeed({range_.offset + range.offset, range.size});
  }
  std::string identity() const override;
  bool remote() const override { return whole_->remote(); }
  bool secret() const override { return whole_->secret(); }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    whole_->ReadUnguarded(range_.offset + offset, out);
  }

  SourcePtr whole_;
  Range range_;
};

// 128 bits of all its bytes, in hexadecimal. The reads are unguarded.
std::string HashOf(const Source& source);

// Reads a range of a Source from front to back, in large pieces. For one thread.
class SourceCursor {
 public:
  // `source` must outlive the cursor.
  SourceCursor(const Source& source, Range range)
      : source_(source), position_(range.offset), end_(range.end()) {}

  uint64_t position() const { return position_; }
  uint64_t remaining() const { return end_ - position_; }

  // The bytes ahead: at least `count` of them, unless fewer remain. Valid until the next Peek or
  // Take.
  Bytes Peek(size_t count = 1);
  // Both say "truncated" if fewer than `count` bytes remain.
  void Skip(uint64_t count);
  Bytes Take(size_t count);

  template <typename T>
  T Take() {
    return Load<T>(Take(sizeof(T)).data());
  }

 private:
  const Source& source_;
  uint64_t position_;
  uint64_t end_;
  Buffer buffer_;
  Bytes ahead_;
  size_t piece_ = 4 * kKiB;  // Grows, so that a look at a header stays cheap.
};

[[noreturn]] void FailTruncated();
// True for that error, which casts no doubt on what came before it.
bool IsTruncation(const Error& error);

}  // namespace lz4sfs
