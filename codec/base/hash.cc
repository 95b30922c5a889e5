#include "codec/base/hash.h"

#include <nettle/base16.h>
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>  // Redirects the XXH3 calls to kernels that are chosen at run time.
#endif

#include "codec/base/text.h"

namespace lz4sfs {
namespace {

constexpr std::string_view kDigestPrefix = "sha256:";

// xxHash picks its kernel on the first long input, without a lock: do that before any thread runs.
[[maybe_unused]] const uint64_t kKernelChosen = Checksum(std::array<uint8_t, 512>{}, 1);

}  // namespace

uint64_t Checksum(Bytes bytes, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

RunningChecksum::RunningChecksum() : state_(XXH3_createState(), XXH3_freeState) {
  if (state_ == nullptr) throw std::bad_alloc();
  Reset();
}

void RunningChecksum::Update(Bytes bytes) {
  XXH3_64bits_update(state_.get(), bytes.data(), bytes.size());
}

void RunningChecksum::Reset() { XXH3_64bits_reset(state_.get()); }

uint64_t RunningChecksum::value() const { return XXH3_64bits_digest(state_.get()); }

std::string RunningChecksum::WideHex() const {
  const XXH128_hash_t hash = XXH3_128bits_digest(state_.get());
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}

Digest Sha256::Of(Bytes bytes) {
  Sha256 hash;
  hash.Update(bytes);
  return hash.Finish();
}

void Sha256::Update(Bytes bytes) {
  if (!bytes.empty()) sha256_update(&state_, bytes.size(), bytes.data());
}

Digest Sha256::Finish() {
  Digest digest;
  sha256_digest(&state_, digest.size(), digest.data());
  return digest;
}

std::string FormatDigest(const Digest& digest) { return std::string(kDigestPrefix) + Hex(digest); }

Digest ParseDigest(std::string_view text) {
  Digest digest{};
  base16_decode_ctx decoder{};
  base16_decode_init(&decoder);
  size_t size = 0;
  if (!text.starts_with(kDigestPrefix) ||
      text.size() != kDigestPrefix.size() + (2 * digest.size()) ||
      base16_decode_update(&decoder, &size, digest.data(), 2 * digest.size(),
                           &text[kDigestPrefix.size()]) == 0 ||
      size != digest.size()) {
    Fail(ErrorKind::kUsage, "'{}' is not 'sha256:' and 64 hexadecimal digits", text);
  }
  return digest;
}

}  // namespace lz4sfs
