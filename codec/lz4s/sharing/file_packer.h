#pragma once

#include "codec/lz4s/sharing/chunk_index.h"
#include "codec/lz4s/sharing/chunker.h"
#include "codec/lz4s/sharing/repeat_tally.h"
#include "codec/lz4s/v2/extent_list.h"
#include "codec/lz4s/v2/packer.h"

namespace lz4sfs::lz4s {

// Writes one file in version 2, and stores its repeated chunks once if that pays. Older readers
// refuse such a file, so that is settled before the first chunk is left out.
class FilePacker final : public Packer {
 public:
  // Without a Preview, this much is held back to settle it.
  static constexpr uint64_t kLookAhead = 256 * kMiB;

  // `out` must outlive the packer.
  FilePacker(Sink& out, const PackOptions& options, uint64_t look_ahead = kLookAhead);

  void Preview(const std::function<void(Sink&)>& produce) override;
  void Write(Bytes bytes) override;
  void WriteZeros(uint64_t count) override;

  // Ends the content, so that the caller can add sections of its own before Finish.
  v2::ContainerWriter& EndContent();
  void Finish() override;

 private:
  enum class Mode {
    kHolding,  // Nothing is packed yet.
    kPlain,
    kWatching,  // Repeats are stored again, until those that were missed would have paid.
    kSharing,
  };

  // False if no more is to be held after these.
  bool Hold(Bytes bytes);
  // Settles the mode by what is held, and packs that.
  void Release(Mode if_it_does_not_pay);
  void Place(Bytes chunk);
  void Extend(uint64_t content_offset, uint64_t size);

  Mode mode_;
  uint64_t look_ahead_;
  std::optional<Spool> held_;
  Chunker chunker_{[this](Bytes chunk) { Place(chunk); }};
  ChunkIndex index_;
  RepeatTally missed_;
  Spool extents_;
  v2::Extent last_;
  bool content_ended_ = false;
  v2::V2Packer packer_;
};

}  // namespace lz4sfs::lz4s
