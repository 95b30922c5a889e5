#include "cache/open/lone_content.h"

#include "codec/base/once.h"
#include "codec/base/recent.h"

namespace lz4sfs {
namespace {

using MembersPtr = std::shared_ptr<const archives::LoneMembers>;

// Each may hold a descriptor for its index or its shadow.
constexpr uint64_t kMostOpenMembers = 128;

// Each member is a window.
class MemberStream final : public Stream {
 public:
  explicit MemberStream(MembersPtr members) : members_(std::move(members)) {}

  uint64_t size() const override { return members_->size(); }
  Range WindowAt(uint64_t offset) const override { return members_->MemberAt(offset); }
  void Decode(uint64_t offset, MutableBytes out) const override { members_->Decode(offset, out); }

 private:
  MembersPtr members_;
};

class LoneReader final : public StreamReader {
 public:
  LoneReader(Workspace& workspace, const MembersPtr& members)
      : StreamReader(std::make_shared<MemberStream>(members)),
        workspace_(workspace),
        members_(members) {}

  // Null for a small member.
  ContentPtr Large(Range member) const {
    if (member.size <= kLargestWindow) return nullptr;
    std::shared_ptr<Once<ContentPtr>> slot = large_.Find(member.offset);
    if (slot == nullptr) slot = large_.Keep(member.offset, std::make_shared<Once<ContentPtr>>());
    return slot->Get([&] { return Open(member); });
  }

  void Check(uint64_t offset) const override {
    const Range member = stream().WindowAt(offset);
    if (const ContentPtr large = Large(member)) large->Reader()->Check(offset - member.offset);
  }

 private:
  ContentPtr Open(Range member) const {
    {
      const std::scoped_lock lock(mutex_);
      if (const auto found = in_place_.find(member.offset); found != in_place_.end())
        return found->second;
    }
    archives::LoneMembers::Large large = members_->OpenLarge(member.offset);
    if (large.in_place == nullptr) {
      return FramedContent(
          workspace_, std::move(large.framing),
          std::make_shared<SavedEntries>(workspace_.disk, workspace_.windows,
                                         std::move(large.stored), workspace_.options.read, true),
          {});
    }
    const std::scoped_lock lock(mutex_);
    return in_place_
        .emplace(member.offset,
                 FineGrainedContent(workspace_, [stream = large.in_place] { return stream; }))
        .first->second;
  }

  // Divides `range` among its members. Each piece is a whole small member, which is left to the
  // caller to decode; or lies in a cached one; or in a large one.
  template <typename Whole, typename Cached, typename InLarge>
  void Divide(Range range, Whole whole, Cached cached, InLarge in_large) const {
    for (uint64_t at = range.offset; at < range.end();) {
      const Range member = stream().WindowAt(at);
      const Range piece{at - member.offset, std::min(range.end(), member.end()) - at};
      at += piece.size;
      if (const ContentPtr large = Large(member)) {
        in_large(*large->Reader(), piece);
      } else if (piece.size == member.size) {
        stream().Decode(member.offset, whole(piece.size));
      } else {
        const SharedBuffer window = workspace_.windows.GetWindow(
            {owner_, member.offset}, member.size, WindowCache::Use::kSequential,
            [&](MutableBytes out) { stream().Decode(member.offset, out); });
        cached(window, window->span().subspan(piece.offset, piece.size));
      }
    }
  }

  void GatherWithin(Range range, Gathered& out) const override {
    Divide(
        range, [&](size_t size) { return out.Add(size); },
        [&](const SharedBuffer& window, Bytes piece) { out.Add(window, piece); },
        [&](const StreamReader& large, Range piece) { large.Gather(piece, out); });
  }

  void Fill(uint64_t offset, MutableBytes out) const override {
    const auto take = [&out](size_t size) {
      return std::exchange(out, out.subspan(size)).first(size);
    };
    Divide(
        {offset, out.size()}, take,
        [&](const SharedBuffer& /*window*/, Bytes piece) {
          CopyBytes(piece, take(piece.size()).data());
        },
        [&](const StreamReader& large, Range piece) {
          large.ReadAt(piece.offset, take(piece.size));
        });
  }

  Workspace& workspace_;
  MembersPtr members_;
  uint64_t owner_ = Memo::NewOwner();
  mutable Recent<Once<ContentPtr>> large_{kMostOpenMembers};
  mutable std::mutex mutex_;
  // These are never let go: each knows which of its parts have been checked.
  mutable std::map<uint64_t, ContentPtr> in_place_;
};

class Lone final : public Content {
 public:
  Lone(Workspace& workspace, const MembersPtr& members)
      : lone_(std::make_shared<LoneReader>(workspace, members)), reader_(lone_) {}

  const ReaderPtr& Reader() const override { return reader_; }
  std::unique_ptr<Decoder> StartDecoder() const override {
    return std::make_unique<SourceDecoder>(reader_);
  }

  bool ready() const override { return true; }
  bool fine_grained() const override { return false; }
  bool cheap_reads() const override { return true; }
  std::vector<JoinedStream::Part> Parts() const override { return {}; }

  ContentPtr LoneMemberAt(uint64_t offset) const override {
    return lone_->Large(reader_->stream().WindowAt(offset));
  }

  bool Prepare() const override {
    bool saved = true;
    for (uint64_t at = 0; at < reader_->size(); at = reader_->stream().WindowAt(at).end()) {
      if (const ContentPtr large = LoneMemberAt(at)) saved &= large->Prepare();
    }
    return saved;
  }

 private:
  std::shared_ptr<const LoneReader> lone_;
  ReaderPtr reader_;
};

}  // namespace

ContentPtr LoneContent(Workspace& workspace, const MembersPtr& members) {
  return std::make_shared<Lone>(workspace, members);
}

}  // namespace lz4sfs
