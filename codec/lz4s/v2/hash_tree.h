#pragma once

// The SHA-256 tree. Level 0 is the file's body; each further level holds the hashes of the 32 KiB
// leaves of the one below, and follows it in the file. The last level is a single leaf.

#include <cstdint>
#include <memory>
#include <vector>

#include "codec/base/hash.h"
#include "codec/base/memo.h"
#include "codec/io/spool.h"

namespace lz4sfs::lz4s::v2 {

inline constexpr size_t kLeafSize = 32 * kKiB;

// Where each level lies in the file, the body first.
std::vector<Range> TreeLevels(uint64_t body_size);

// Passes the body on to another Sink, and adds the tree.
class HashTreeWriter final : public Sink {
 public:
  explicit HashTreeWriter(Sink& out) : out_(out) {}

  void Write(Bytes bytes) override;
  uint64_t size() const { return size_; }

  // Writes the levels above the body, and returns the hash of the last.
  Digest Finish();

 private:
  Sink& out_;
  uint64_t size_ = 0;
  Sha256 leaf_;
  Spool hashes_;
};

// The body of a file, of which every byte is checked against the tree before it is returned.
class TrustedBody final : public Source {
 public:
  TrustedBody(SourcePtr file, uint64_t body_size, const Digest& top, Memo& memo)
      : file_(std::move(file)), levels_(TreeLevels(body_size)), top_(top), memo_(memo) {}

  uint64_t size() const override { return levels_[0].size; }
  void WillNeed(Range range) const override { file_->WillNeed(range); }
  void CheckUnchanged() const override { file_->CheckUnchanged(); }
  bool remote() const override { return file_->remote(); }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override;
  // Reads whole leaves of a level, from `offset` within it.
  void ReadLeaves(size_t level, uint64_t offset, MutableBytes out) const;
  Digest ExpectedHash(size_t level, uint64_t leaf) const;

  SourcePtr file_;
  std::vector<Range> levels_;
  Digest top_;
  Memo& memo_;
  uint64_t owner_ = Memo::NewOwner();
};

}  // namespace lz4sfs::lz4s::v2
