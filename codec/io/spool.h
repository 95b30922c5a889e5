#pragma once

#include "codec/io/file.h"
#include "codec/io/sink.h"
#include "codec/io/source.h"

namespace lz4sfs {

std::string TemporaryFolder();
// Runs `write`, and names that folder in its errors.
void InTemporaryFolder(const std::function<void()>& write);
Fd MakeNamelessFile();

// Bytes that are written once and read later: in memory while they are few, then in a nameless
// file under TMPDIR. Reads may run side by side, but not beside a write.
class Spool final : public Sink, public Source {
 public:
  // If the file cannot be written it throws, and still has the bytes.
  void Write(Bytes bytes) override;
  uint64_t size() const override { return flushed_ + tail_.size(); }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override;

  Fd file_;
  uint64_t flushed_ = 0;
  ByteVector tail_;
};

// Writes `range` of `source` to `sink`.
void Copy(const Source& source, Range range, Sink& sink);

// Writes all that `fd` still gives to `sink`.
void Drain(int fd, Sink& sink);

}  // namespace lz4sfs
