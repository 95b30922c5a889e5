#pragma once

#include <cstdint>
#include <functional>

#include "codec/base/bytes.h"

namespace lz4sfs {

// Takes bytes in order, from one thread at a time.
class Sink {
 public:
  virtual ~Sink() = default;

  virtual void Write(Bytes bytes) = 0;

  // Some sinks do this in no time and no space.
  virtual void WriteZeros(uint64_t count) {
    const ByteVector zeros(std::min<uint64_t>(count, 256 * kKiB));
    for (; count > zeros.size(); count -= zeros.size()) Write(zeros);
    Write(Bytes(zeros).first(count));
  }
};

class MemorySink final : public Sink {
 public:
  void Write(Bytes more) override { AppendBytes(bytes, more); }

  ByteVector bytes;
};

class FunctionSink final : public Sink {
 public:
  explicit FunctionSink(std::function<void(Bytes)> write) : write_(std::move(write)) {}

  void Write(Bytes bytes) override { write_(bytes); }

 private:
  std::function<void(Bytes)> write_;
};

class NullSink final : public Sink {
 public:
  void Write(Bytes /*bytes*/) override {}
  void WriteZeros(uint64_t /*count*/) override {}
};

}  // namespace lz4sfs
