#pragma once

#include <atomic>

#include "codec/base/memo.h"
#include "codec/stream/stream.h"

namespace lz4sfs::lz4s::v2 {

// For bytes of which some stand in many places of a file, so that even one pass over the file reads
// them again and again. A window enters the Memo once over twice its size has been read from it.
class RereadStream final : public FineGrainedStream {
 public:
  // `memo` must outlive it.
  RereadStream(StreamPtr inner, Memo& memo);

  uint64_t size() const override { return inner_->size(); }
  bool remote() const override { return inner_->remote(); }
  void Decode(uint64_t offset, MutableBytes out) const override;
  void WillNeed(Range range) const override { inner_->WillNeed(range); }
  uint64_t ZerosAt(uint64_t offset) const override { return inner_->ZerosAt(offset); }

 private:
  // Counts a read within one window. Null unless that window is worth keeping.
  SharedBuffer WindowFor(Range piece) const;

  StreamPtr inner_;
  Memo& memo_;
  uint64_t owner_ = Memo::NewOwner();
  // Each has the number of a window in its high half, and the bytes read from that in its low half.
  mutable std::vector<std::atomic<uint64_t>> counts_;
};

}  // namespace lz4sfs::lz4s::v2
