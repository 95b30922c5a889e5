#include "codec/io/joined_source.h"

namespace lz4sfs {

JoinedSource::JoinedSource(std::vector<SourcePtr> pieces) : pieces_(std::move(pieces)) {
  for (const SourcePtr& piece : pieces_) starts_.push_back(starts_.back() + piece->size());
}

template <typename Visit>
void JoinedSource::ForEachPiece(Range range, Visit visit) const {
  for (uint64_t at = range.offset; at < range.end();) {
    const auto next = std::ranges::upper_bound(starts_, at);
    const uint64_t end = std::min(range.end(), *next);
    visit(*pieces_[static_cast<size_t>(next - starts_.begin()) - 1],
          Range{at - next[-1], end - at});
    at = end;
  }
}

void JoinedSource::Fill(uint64_t offset, MutableBytes out) const {
  ForEachPiece({offset, out.size()}, [&](const Source& piece, Range part) {
    piece.ReadAt(part.offset, out.first(part.size));
    out = out.subspan(part.size);
  });
}

void JoinedSource::WillNeed(Range range) const {
  ForEachPiece(range.Below(size()), [](const Source& piece, Range part) { piece.WillNeed(part); });
}

std::string JoinedSource::identity() const {
  std::string all;
  for (const SourcePtr& piece : pieces_) {
    const std::string one = piece->identity();
    if (one.empty()) return {};
    (all += one) += '\n';
  }
  return all;
}

}  // namespace lz4sfs
