#pragma once

#include <functional>

#include "codec/io/sink.h"

namespace lz4sfs::lz4s {

// Cuts bytes into chunks of about 6 KiB. The last 64 bytes decide where one ends, so a copy is cut
// like its original, wherever it stands.
class Chunker final : public Sink {
 public:
  static constexpr size_t kSmallest = 2 * kKiB;
  static constexpr size_t kLargest = 32 * kKiB;

  // Unless it `cuts`, it passes the bytes on as they come.
  explicit Chunker(std::function<void(Bytes)> take, bool cuts = true)
      : take_(std::move(take)), cuts_(cuts) {}

  void Write(Bytes bytes) override;
  // Ends the chunk at hand, which may be of any size.
  void Flush();

 private:
  // How many of `bytes` complete the chunk at hand; 0 if they do not.
  size_t FindEnd(Bytes bytes);

  std::function<void(Bytes)> take_;
  bool cuts_;
  ByteVector started_;
  uint64_t hash_ = 0;
};

}  // namespace lz4sfs::lz4s
