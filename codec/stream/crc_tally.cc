#include "codec/stream/crc_tally.h"

#include <libdeflate.h>
#include <zlib.h>

namespace lz4sfs {

uint32_t Crc32(Bytes bytes, uint32_t before) {
  // For a null pointer, libdeflate starts afresh.
  return bytes.empty() ? before : libdeflate_crc32(before, bytes.data(), bytes.size());
}

void FailCrc() { FailDamaged("damaged: its data does not match its CRC"); }

CrcTally::CrcTally(uint64_t size, uint64_t piece_size, uint32_t stated)
    : size_(size),
      piece_size_(piece_size),
      stated_(stated),
      crcs_(DivideUp(size, piece_size)),
      seen_(crcs_.size()),
      unseen_(crcs_.size()) {}

void CrcTally::Note(uint64_t offset, Bytes piece) {
  if (!Lacks(offset)) return;
  const uint32_t crc = Crc32(piece);
  const uint64_t number = offset / piece_size_;
  const std::scoped_lock lock(mutex_);
  if (!seen_.at(number)) {
    seen_[number] = true;
    crcs_[number] = crc;
    if (--unseen_ != 0) return;
    uLong whole = 0;
    for (uint64_t at = 0; at < size_; at += piece_size_)
      whole = crc32_combine(whole, crcs_[at / piece_size_],
                            static_cast<z_off_t>(std::min(piece_size_, size_ - at)));
    failed_ = whole != stated_;
  }
  if (failed_) FailCrc();
}

bool CrcTally::Lacks(uint64_t offset) const {
  const std::scoped_lock lock(mutex_);
  return failed_ || !seen_.at(offset / piece_size_);
}

bool CrcTally::passed() const {
  const std::scoped_lock lock(mutex_);
  return unseen_ == 0 && !failed_;
}

}  // namespace lz4sfs
