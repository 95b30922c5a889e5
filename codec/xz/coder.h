#pragma once

// liblzma's stream, with an owner and with our errors.

#include <lzma.h>

#include <cstdint>

namespace lz4sfs::xz {

class Coder {
 public:
  Coder() = default;
  ~Coder() { lzma_end(&stream_); }
  Coder(const Coder&) = delete;
  Coder& operator=(const Coder&) = delete;

  lzma_stream* get() { return &stream_; }
  lzma_stream* operator->() { return &stream_; }

 private:
  lzma_stream stream_ = LZMA_STREAM_INIT;
};

// Throws unless `status` is LZMA_OK or LZMA_STREAM_END. `position` is where in the file it arose.
void Check(lzma_ret status, uint64_t position = 0);

}  // namespace lz4sfs::xz
