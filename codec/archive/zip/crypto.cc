#include "codec/archive/zip/crypto.h"

#include <nettle/aes.h>
#include <nettle/hmac.h>
#include <nettle/memxor.h>
#include <nettle/nettle-meta.h>
#include <nettle/pbkdf2.h>
#include <zlib.h>

#include <mutex>

#include "codec/io/spool.h"

namespace lz4sfs::archives::zip {
namespace {

class Decrypted : public Source {
 public:
  uint64_t size() const final { return cipher_.size(); }
  void CheckUnchanged() const final { cipher_.CheckUnchanged(); }
  bool remote() const final { return cipher_.remote(); }
  bool secret() const final { return true; }

 protected:
  Decrypted(SourcePtr stored, Range cipher) : cipher_(std::move(stored), cipher) {}
  const Source& cipher() const { return cipher_; }

 private:
  SliceSource cipher_;
};

constexpr size_t kOldHeaderSize = 12;

// Each byte of plain text changes them.
class OldKeys {
 public:
  explicit OldKeys(std::string_view password) {
    for (const uint8_t byte : AsBytes(password)) Update(byte);
  }

  void Decrypt(MutableBytes bytes) {
    OldKeys keys = *this;  // A copy, which the bytes cannot alias.
    for (uint8_t& byte : bytes) {
      const uint32_t mixed = (keys.third_ | 2) & UINT16_MAX;
      byte ^= static_cast<uint8_t>((mixed * (mixed ^ 1)) >> 8);
      keys.Update(byte);
    }
    *this = keys;
  }

 private:
  uint32_t Step(uint32_t crc, uint8_t byte) const {
    return table_[static_cast<uint8_t>(crc ^ byte)] ^ (crc >> 8);
  }

  void Update(uint8_t plain) {
    first_ = Step(first_, plain);
    second_ = ((second_ + (first_ & UINT8_MAX)) * 134775813) + 1;
    third_ = Step(third_, static_cast<uint8_t>(second_ >> 24));
  }

  const z_crc_t* table_ = get_crc_table();
  uint32_t first_ = 0x12345678;
  uint32_t second_ = 0x23456789;
  uint32_t third_ = 0x34567890;
};

// It can be decrypted only forwards, so the keys are noted on the way.
class OldSource final : public Decrypted {
 public:
  OldSource(SourcePtr stored, Range cipher, const OldKeys& keys)
      : Decrypted(std::move(stored), cipher), noted_{keys}, keys_(keys) {}

 private:
  static constexpr uint64_t kStride = 64 * kKiB;

  void Fill(uint64_t offset, MutableBytes out) const override {
    const std::scoped_lock lock(mutex_);
    const uint64_t nearest = std::min(offset / kStride, noted_.size() - 1);
    if (position_ > offset || position_ < nearest * kStride) {
      position_ = nearest * kStride;
      keys_ = noted_[nearest];
    }
    for (Buffer passed; position_ < offset;)
      Advance(passed.Scratch(std::min(offset - position_, kStride)));
    Advance(out);
  }

  void Advance(MutableBytes out) const {
    cipher().ReadUnguarded(position_, out);
    while (!out.empty()) {
      if (position_ == noted_.size() * kStride) noted_.push_back(keys_);
      const size_t count = std::min(out.size(), kStride - (position_ % kStride));
      keys_.Decrypt(out.first(count));
      position_ += count;
      out = out.subspan(count);
    }
  }

  mutable std::mutex mutex_;
  mutable std::vector<OldKeys> noted_;  // At each stride.
  mutable OldKeys keys_;
  mutable uint64_t position_ = 0;
};

constexpr size_t kVerifierSize = 2;
constexpr size_t kCodeSize = 10;
constexpr unsigned kKeyRounds = 1000;

class AesSource final : public Decrypted {
 public:
  AesSource(SourcePtr stored, Range cipher, const nettle_cipher& kind, const uint8_t* key)
      : Decrypted(std::move(stored), cipher), kind_(kind) {
    kind_.set_encrypt_key(&context_, key);
  }

 private:
  // The counter starts at 1 and is little-endian, so nettle's own CTR mode does not serve.
  void Fill(uint64_t offset, MutableBytes out) const override {
    cipher().ReadUnguarded(offset, out);
    std::array<uint8_t, 4 * kKiB> pad{};
    while (!out.empty()) {
      const size_t skipped = offset % AES_BLOCK_SIZE;
      const size_t count = std::min(out.size(), pad.size() - skipped);
      const size_t size = RoundUp(skipped + count, AES_BLOCK_SIZE);
      for (size_t at = 0; at < size; at += AES_BLOCK_SIZE)
        Store(&pad[at], std::array<uint64_t, 2>{((offset + at) / AES_BLOCK_SIZE) + 1, 0});
      kind_.encrypt(&context_, size, pad.data(), pad.data());
      memxor(out.data(), &pad[skipped], count);
      offset += count;
      out = out.subspan(count);
    }
  }

  const nettle_cipher& kind_;
  aes256_ctx context_{};  // The largest of the three.
};

}  // namespace

SourcePtr DecryptOld(SourcePtr stored, std::string_view password, uint8_t check) {
  ByteVector header = stored->Read({0, kOldHeaderSize});
  OldKeys keys(password);
  keys.Decrypt(header);
  if (header.back() != check) return nullptr;
  const Range cipher{kOldHeaderSize, stored->size() - kOldHeaderSize};
  return std::make_shared<OldSource>(std::move(stored), cipher, keys);
}

SourcePtr DecryptAes(const SourcePtr& stored, std::string_view password, uint8_t strength) {
  const nettle_cipher& kind =
      *std::array{&nettle_aes128, &nettle_aes192, &nettle_aes256}.at(strength - 1);
  const size_t key_size = kind.key_size;
  const size_t salt_size = key_size / 2;
  const ByteVector head = stored->Read({0, salt_size + kVerifierSize});
  if (stored->size() < head.size() + kCodeSize) FailTruncated();
  ByteVector keys((2 * key_size) + kVerifierSize);
  pbkdf2_hmac_sha1(password.size(), AsBytes(password).data(), kKeyRounds, salt_size, head.data(),
                   keys.size(), keys.data());
  if (!std::ranges::equal(Bytes(keys).last(kVerifierSize), Bytes(head).last(kVerifierSize)))
    return nullptr;

  const Range cipher{head.size(), stored->size() - head.size() - kCodeSize};
  hmac_sha1_ctx hmac{};
  hmac_sha1_set_key(&hmac, key_size, &keys[key_size]);
  FunctionSink sink([&](Bytes bytes) { hmac_sha1_update(&hmac, bytes.size(), bytes.data()); });
  Copy(*stored, cipher, sink);
  ByteVector code(kCodeSize);
  hmac_sha1_digest(&hmac, code.size(), code.data());
  if (code != stored->Read({cipher.end(), kCodeSize}))
    FailDamaged(
        "damaged, or the password is wrong: its data does not match its authentication code");
  return std::make_shared<AesSource>(stored, cipher, kind, keys.data());
}

}  // namespace lz4sfs::archives::zip
