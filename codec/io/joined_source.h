#pragma once

#include <vector>

#include "codec/io/source.h"

namespace lz4sfs {

// Other sources, one after the other.
class JoinedSource final : public Source {
 public:
  explicit JoinedSource(std::vector<SourcePtr> pieces);

  // Where each piece starts, and then where the last one ends.
  const std::vector<uint64_t>& starts() const { return starts_; }

  uint64_t size() const override { return starts_.back(); }
  void WillNeed(Range range) const override;
  std::string identity() const override;
  bool remote() const override { return pieces_[0]->remote(); }
  bool secret() const override { return pieces_[0]->secret(); }

 private:
  // Each read is guarded, by the pieces that it touches alone.
  void Fill(uint64_t offset, MutableBytes out) const override;
  template <typename Visit>
  void ForEachPiece(Range range, Visit visit) const;

  std::vector<SourcePtr> pieces_;
  std::vector<uint64_t> starts_ = {0};
};

}  // namespace lz4sfs
