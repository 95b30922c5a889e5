#include "cache/remote/checked_blob.h"

#include "codec/base/once.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kPieceSize = kMiB;

class Checked final : public Source {
 public:
  Checked(SourcePtr blob, const Digest& digest, Memo& memo)
      : blob_(std::move(blob)), digest_(digest), memo_(memo) {}

  uint64_t size() const override { return blob_->size(); }

 private:
  Range PieceAt(uint64_t offset) const {
    return Range{RoundDown(offset, kPieceSize), kPieceSize}.Below(size());
  }

  // The next read fetches anew, so this is no lasting fault.
  [[noreturn]] void FailWrong(Range range) const {
    blob_->Distrust(range);
    Fail(ErrorKind::kIo, "the blob {} does not match its digest", FormatDigest(digest_));
  }

  // A piece may be fetched again later, and must then be what has passed here.
  std::vector<Digest> HashPieces() const {
    std::vector<Digest> digests;
    Sha256 whole;
    for (uint64_t at = 0; at < size(); at += kPieceSize) {
      ThrowIfCancelled();
      const ByteVector piece = blob_->Read(PieceAt(at));
      whole.Update(piece);
      digests.push_back(Sha256::Of(piece));
    }
    if (whole.Finish() != digest_) FailWrong({0, size()});
    return digests;
  }

  void Fill(uint64_t offset, MutableBytes out) const override {
    const std::vector<Digest>& digests = digests_.Get([this] { return HashPieces(); });
    while (!out.empty()) {
      const Range range = PieceAt(offset);
      const SharedBuffer piece =
          memo_.Get({owner_, range.offset}, range.size, [&](MutableBytes to) {
            blob_->ReadAt(range.offset, to);
            if (Sha256::Of(to) != digests[range.offset / kPieceSize]) FailWrong(range);
          });
      Bytes rest = piece->span().subspan(offset - range.offset);
      const size_t count = MoveFront(rest, out);
      offset += count;
      out = out.subspan(count);
    }
  }

  SourcePtr blob_;
  Digest digest_;
  Memo& memo_;
  uint64_t owner_ = Memo::NewOwner();
  mutable Once<std::vector<Digest>> digests_;
};

}  // namespace

SourcePtr CheckedBlob(SourcePtr blob, const Digest& digest, Memo& memo) {
  return std::make_shared<Checked>(std::move(blob), digest, memo);
}

}  // namespace lz4sfs
