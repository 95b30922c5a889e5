#include "codec/lz4s/v2/hash_tree.h"

namespace lz4sfs::lz4s::v2 {

std::vector<Range> TreeLevels(uint64_t body_size) {
  std::vector<Range> levels = {{0, body_size}};
  while (levels.back().size > kLeafSize) {
    const Range below = levels.back();
    levels.push_back({below.end(), DivideUp(below.size, kLeafSize) * sizeof(Digest)});
  }
  return levels;
}

void HashTreeWriter::Write(Bytes bytes) {
  out_.Write(bytes);
  while (!bytes.empty()) {
    if (size_ != 0 && size_ % kLeafSize == 0) hashes_.Write(leaf_.Finish());
    const size_t count = std::min<uint64_t>(bytes.size(), kLeafSize - (size_ % kLeafSize));
    leaf_.Update(bytes.first(count));
    size_ += count;
    bytes = bytes.subspan(count);
  }
}

Digest HashTreeWriter::Finish() {
  if (size_ <= kLeafSize) return leaf_.Finish();
  hashes_.Write(leaf_.Finish());
  HashTreeWriter above(out_);
  Copy(hashes_, {0, hashes_.size()}, above);
  return above.Finish();
}

void TrustedBody::Fill(uint64_t offset, MutableBytes out) const {
  const uint64_t begin = RoundDown(offset, kLeafSize);
  Buffer leaves(std::min(RoundUp(offset + out.size(), kLeafSize), size()) - begin);
  ReadLeaves(0, begin, leaves.span());
  std::copy_n(leaves.data() + (offset - begin), out.size(), out.data());
}

void TrustedBody::ReadLeaves(size_t level, uint64_t offset, MutableBytes out) const {
  const uint64_t position = levels_[level].offset + offset;
  file_->ReadUnguarded(position, out);
  for (size_t at = 0; at < out.size(); at += kLeafSize) {
    const MutableBytes leaf = out.subspan(at, std::min(kLeafSize, out.size() - at));
    const Digest expected = ExpectedHash(level, (offset + at) / kLeafSize);
    if (Sha256::Of(leaf) == expected) continue;
    const Range stored{position + at, leaf.size()};
    if (file_->Distrust(stored)) {
      file_->ReadUnguarded(stored.offset, leaf);
      if (Sha256::Of(leaf) == expected) continue;
    }
    FailDamaged("damaged: bytes {} to {} do not match the digest", stored.offset, stored.end());
  }
}

Digest TrustedBody::ExpectedHash(size_t level, uint64_t leaf) const {
  if (level + 1 == levels_.size()) return top_;
  const Range above = levels_[level + 1];
  const uint64_t at = leaf * sizeof(Digest);
  const uint64_t begin = RoundDown(at, kLeafSize);
  const SharedBuffer hashes =
      memo_.Get({owner_, above.offset + begin}, std::min<uint64_t>(kLeafSize, above.size - begin),
                [&](MutableBytes out) { ReadLeaves(level + 1, begin, out); });
  return Load<Digest>(hashes->data() + (at - begin));
}

}  // namespace lz4sfs::lz4s::v2
