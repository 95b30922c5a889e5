#pragma once

#include <nettle/sha2.h>

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "codec/base/bytes.h"

struct XXH3_state_s;

namespace lz4sfs {

// XXH3, 64 bits: finds accidental damage.
uint64_t Checksum(Bytes bytes, uint64_t seed = 0);

// XXH3 over bytes that come in pieces.
class RunningChecksum {
 public:
  RunningChecksum();

  void Update(Bytes bytes);
  void Reset();
  // Equals Checksum of all the pieces.
  uint64_t value() const;
  // The 128-bit variant, in hexadecimal.
  std::string WideHex() const;

 private:
  std::shared_ptr<XXH3_state_s> state_;
};

using Digest = std::array<uint8_t, SHA256_DIGEST_SIZE>;

class Sha256 {
 public:
  Sha256() { sha256_init(&state_); }

  static Digest Of(Bytes bytes);

  void Update(Bytes bytes);
  // Returns the digest, and starts afresh.
  Digest Finish();

 private:
  sha256_ctx state_{};
};

// "sha256:HEX".
std::string FormatDigest(const Digest& digest);
// The reverse. Throws kUsage.
Digest ParseDigest(std::string_view text);

}  // namespace lz4sfs
