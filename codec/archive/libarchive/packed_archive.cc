#include "codec/archive/libarchive/packed_archive.h"

#include <mutex>

#include "codec/archive/member_spans.h"

namespace lz4sfs::archives {
namespace {

// libarchive reaches a member only by a walk over those before it. So past this many, small members
// share spans, which grow until decoding one takes about as long as that walk.
constexpr uint64_t kMostLoneMembers = 256;
constexpr uint64_t kSpanSizeForEachMember = 4 * kKiB;
constexpr size_t kMostParkedReaders = 4;

// Readers that stand at the end of a span, for the next one to go on with. To reach any other, a
// reader would decode all that lies between, and fail if some of that is damaged; a new one does
// not.
class ReaderPool {
 public:
  ReaderPool(SourcePtr source, const Dialect& dialect)
      : source_(std::move(source)), dialect_(dialect) {}

  // A span's context is the count of members before its first.
  std::unique_ptr<LibarchiveReader> Take(const Span& span) {
    std::unique_ptr<LibarchiveReader> reader;
    {
      const std::scoped_lock lock(mutex_);
      if (auto parked = parked_.extract(span.decoded.offset)) reader = std::move(parked.mapped());
    }
    if (reader == nullptr) reader = std::make_unique<LibarchiveReader>(source_, dialect_);
    while (reader->count() < span.context) {
      if (!reader->Next()) FailTruncated();
    }
    return reader;
  }

  void Park(uint64_t decoded_offset, std::unique_ptr<LibarchiveReader> reader) {
    const std::scoped_lock lock(mutex_);
    if (parked_.size() == kMostParkedReaders) parked_.erase(parked_.begin());
    parked_[decoded_offset] = std::move(reader);
  }

 private:
  SourcePtr source_;
  Dialect dialect_;
  std::mutex mutex_;
  std::map<uint64_t, std::unique_ptr<LibarchiveReader>> parked_;
};

// Decodes members one after the other, until it has the bytes of a span.
class MemberDecoder final : public Decoder {
 public:
  MemberDecoder(ReaderPool& pool, const Span& span)
      : pool_(pool), reader_(pool.Take(span)), end_(span.decoded.end()), left_(span.decoded.size) {}

  size_t Read(MutableBytes out) override {
    while (pending_.empty()) {
      if (!in_member_ && !BeginMember()) return 0;
      InContext(context_, [this] { ReadPiece(); });
    }
    return MoveFront(pending_, out);
  }

 private:
  bool BeginMember() {
    if (left_ == 0 && reader_ != nullptr) pool_.Park(end_, std::move(reader_));
    while (reader_ != nullptr && !in_member_) {
      const std::optional<image::Member> member = reader_->Next();
      if (!member) FailTruncated();
      if (member->size == 0) continue;
      context_ = MemberContext(*member);
      member_left_ = member->size;
      in_member_ = true;
    }
    return in_member_;
  }

  void ReadPiece() {
    pending_ = reader_->ReadData();
    in_member_ = !pending_.empty();
    if (in_member_ ? pending_.size() > std::min(member_left_, left_) : member_left_ != 0) {
      FailSize();
    }
    member_left_ -= pending_.size();
    left_ -= pending_.size();
  }

  ReaderPool& pool_;
  std::unique_ptr<LibarchiveReader> reader_;
  uint64_t end_;
  uint64_t left_;
  bool in_member_ = false;
  std::string context_;
  uint64_t member_left_ = 0;
  Bytes pending_;
};

class PackedFraming final : public MemberFraming {
 public:
  PackedFraming(const lz4s::v2::SectionReader& list, SourcePtr source, const Dialect& dialect)
      : MemberFraming(list), pool_(std::move(source), dialect) {}

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return std::make_unique<MemberDecoder>(pool_, span);
  }

 private:
  mutable ReaderPool pool_;
};

class PackedArchive final : public Archive {
 public:
  PackedArchive(SourcePtr archive, const Dialect& dialect, bool solid)
      : archive_(std::move(archive)), dialect_(dialect), solid_(solid) {}

  void List(const ListOptions& options, lz4s::v2::SectionWriter& out) const override {
    image::TreeBuilder tree(options.whiteouts);
    SpanTable table;
    LibarchiveReader reader(archive_, dialect_);
    ListMembers(reader, options, [&](const image::Member& member) {
      if (member.size != 0 && table.spans.empty()) TryMethod(reader.count());
      reader.SkipData();  // A member that is cut is not listed.
      if (const auto file = tree.Add(member)) tree.SetContent(*file, table.decoded_size());
      if (member.size == 0) return;
      const bool joins =
          !table.spans.empty() && (solid_ || (table.spans.size() > kMostLoneMembers &&
                                              table.spans.back().decoded.size + member.size <=
                                                  reader.count() * kSpanSizeForEachMember));
      table.Add(member.size, {}, reader.count() - 1);
      if (joins) {
        table.spans.pop_back();
        table.spans.back().decoded.size += member.size;
      }
    });
    tree.WriteList(out, image::TreeHeader::kNoOwners);
    SaveSpans(table, out);
  }

  Data OpenData(const lz4s::v2::SectionReader& list) const override {
    return {.framing = std::make_shared<PackedFraming>(list, archive_, dialect_)};
  }

  std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts /*whiteouts*/) const override {
    return std::make_unique<LibarchiveReader>(archive_, dialect_);
  }

 private:
  // A method that libarchive lacks shows only in an attempt to decode. A reader of its own makes
  // it, since the listing one would then have to decode all that it skips in a solid archive.
  void TryMethod(uint64_t member_number) const {
    LibarchiveReader trial(archive_, dialect_);
    while (trial.count() < member_number && trial.Next()) {
    }
    try {
      trial.ReadData();
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
    }
  }

  SourcePtr archive_;
  Dialect dialect_;
  bool solid_;
};

}  // namespace

ArchivePtr OpenPacked(SourcePtr archive, const Dialect& dialect, bool solid) {
  return std::make_shared<PackedArchive>(std::move(archive), dialect, solid);
}

}  // namespace lz4sfs::archives
