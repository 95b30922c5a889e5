#pragma once

#include <mutex>
#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs {

// That of gzip, zip and 7z. `before` is the CRC of the bytes before these.
uint32_t Crc32(Bytes bytes, uint32_t before = 0);

[[noreturn]] void FailCrc();

// Checks the one CRC of bytes that are read in pieces, in any order. For any number of threads.
class CrcTally {
 public:
  CrcTally(uint64_t size, uint64_t piece_size, uint32_t stated);

  // Takes a whole piece. Once all have been seen and do not match, this and each later call throw.
  void Note(uint64_t offset, Bytes piece);
  // False if the piece at `offset` would tell nothing new.
  bool Lacks(uint64_t offset) const;
  bool passed() const;

 private:
  uint64_t size_;
  uint64_t piece_size_;
  uint32_t stated_;
  mutable std::mutex mutex_;
  std::vector<uint32_t> crcs_;
  std::vector<bool> seen_;
  uint64_t unseen_;
  bool failed_ = false;
};

}  // namespace lz4sfs
