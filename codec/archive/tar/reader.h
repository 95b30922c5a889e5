#pragma once

// libarchive parses each member of a tar. What lies between members, and after the last, is judged
// here.

#include <memory>
#include <optional>

#include "codec/archive/libarchive/reader.h"

namespace lz4sfs::archives {

class TarReader final : public MemberReader {
 public:
  // Once the members end, the rest of `input` is read too: a stream's checksum comes last.
  // A container layer ends at its first end mark. Other tars may have been joined.
  TarReader(std::unique_ptr<Decoder> input, bool layer);
  ~TarReader() override;
  TarReader(const TarReader&) = delete;
  TarReader& operator=(const TarReader&) = delete;

  std::optional<image::Member> Next() override;
  Bytes ReadData() override;
  Leftovers leftovers() const override {
    Leftovers leftovers = input_->leftovers();
    leftovers.past_end = rubbish_;
    return leftovers;
  }

  // After Next: where the member's data lies in the input. Solaris stores its holes too.
  Range stored() const { return data_; }

 private:
  class BlockFeed;

  void FinishMember();
  void PassTo(uint64_t position);
  // Passes over zeros. False if no member follows them.
  bool FindHeader();
  // Throws if what follows the zeros is the rest of a tar that has lost a header.
  void JudgeRubbish(bool after_end_mark);

  std::unique_ptr<Decoder> input_;
  bool layer_;
  std::unique_ptr<BlockFeed> feed_;
  std::optional<LibarchiveReader> members_;
  std::string context_;  // Names the current member.
  Range data_;
  // For a sparse file of Solaris, over which libarchive skips wrongly: what is left of its data,
  // the next part last. Meanwhile there is no reader.
  std::vector<Range> own_parts_;
  uint64_t rubbish_ = 0;
};

}  // namespace lz4sfs::archives
