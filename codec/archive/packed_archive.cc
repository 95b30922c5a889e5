#include "codec/archive/packed_archive.h"

#include <mutex>
#include <set>

namespace lz4sfs::archives {
namespace {

// An array of Span, whose context is the count of members before the span's first.
constexpr std::string_view kSpansSection = "spans";
constexpr size_t kMostParkedReaders = 4;

// Readers that stand between two members, for a later span to go on with.
class ReaderPool {
 public:
  ReaderPool(SourcePtr source, const Dialect& dialect)
      : source_(std::move(source)), dialect_(dialect) {}

  std::unique_ptr<LibarchiveReader> Take(uint64_t members_before) {
    std::unique_ptr<LibarchiveReader> reader;
    {
      const std::scoped_lock lock(mutex_);
      auto best = parked_.upper_bound(members_before);
      if (best != parked_.begin()) reader = std::move(parked_.extract(--best).mapped());
    }
    if (reader == nullptr) reader = std::make_unique<LibarchiveReader>(source_, dialect_);
    while (reader->count() < members_before) {
      if (!reader->Next()) FailTruncated();
    }
    return reader;
  }

  void Park(std::unique_ptr<LibarchiveReader> reader) {
    const std::scoped_lock lock(mutex_);
    if (parked_.size() == kMostParkedReaders) parked_.erase(std::prev(parked_.end()));
    const uint64_t count = reader->count();
    parked_[count] = std::move(reader);
  }

 private:
  SourcePtr source_;
  Dialect dialect_;
  std::mutex mutex_;
  std::map<uint64_t, std::unique_ptr<LibarchiveReader>> parked_;
};

// Decodes members one after the other, until it has `size` bytes.
class MemberDecoder final : public Decoder {
 public:
  MemberDecoder(ReaderPool& pool, uint64_t members_before, uint64_t size)
      : pool_(pool), reader_(pool.Take(members_before)), left_(size) {}

  size_t Read(MutableBytes out) override {
    while (pending_.empty()) {
      if (!in_member_ && !BeginMember()) return 0;
      InContext(context_, [this] { ReadPiece(); });
    }
    return MoveFront(pending_, out);
  }

 private:
  bool BeginMember() {
    if (left_ == 0 && reader_ != nullptr) pool_.Park(std::move(reader_));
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
      FailDamaged("damaged: its data does not have the stated size");
    }
    member_left_ -= pending_.size();
    left_ -= pending_.size();
  }

  ReaderPool& pool_;
  std::unique_ptr<LibarchiveReader> reader_;
  uint64_t left_;
  bool in_member_ = false;
  std::string context_;
  uint64_t member_left_ = 0;
  Bytes pending_;
};

class MemberFraming final : public Framing {
 public:
  MemberFraming(SourcePtr source, const Dialect& dialect, SpanTable table)
      : pool_(std::move(source), dialect), table_(std::move(table)) {}

  std::optional<SpanTable> OwnSpans() const override { return table_; }

  std::unique_ptr<Decoder> Start() const override {
    return std::make_unique<MemberDecoder>(pool_, 0, table_.decoded_size());
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return std::make_unique<MemberDecoder>(pool_, span.context, span.decoded.size);
  }

 private:
  mutable ReaderPool pool_;
  SpanTable table_;
};

class PackedArchive final : public Archive {
 public:
  PackedArchive(SourcePtr archive, const PackedFormat& format)
      : archive_(std::move(archive)), format_(format) {}

  void List(image::Whiteouts whiteouts, lz4s::v2::ContainerWriter& out) const override {
    image::TreeBuilder tree(whiteouts);
    SpanTable table;
    std::set<std::string> methods;
    LibarchiveReader reader(archive_, format_.dialect);
    ForEachMember(reader, [&](const image::Member& member) {
      if (const auto file = tree.Add(member)) tree.SetContent(*file, table.decoded_size());
      if (member.size == 0) return;
      if (methods.insert(reader.MethodName()).second) TryMethod(reader.count());
      const bool joins = !table.spans.empty() && table.spans.back().decoded.size + member.size <=
                                                     format_.most_span_size(reader.count());
      table.Add(member.size, {}, reader.count() - 1);
      if (joins) {
        table.spans.pop_back();
        table.spans.back().decoded.size += member.size;
      }
    });
    tree.Write(out, image::TreeHeader::kNoOwners);
    out.AddSection(kSpansSection, lz4s::v2::ContainerWriter::Need::kRequired,
                   RecordBytes(table.spans));
  }

  FramingPtr OpenData(const lz4s::v2::Container& list) const override {
    return std::make_shared<MemberFraming>(archive_, format_.dialect,
                                           DecodeSpans(*list.Section(kSpansSection)));
  }

  std::unique_ptr<MemberReader> ReadInOrder() const override {
    return std::make_unique<LibarchiveReader>(archive_, format_.dialect);
  }

 private:
  // A method that libarchive lacks shows only in an attempt to decode. A reader of its own makes
  // it, since the listing one would then have to decode all that it skips in a solid archive.
  void TryMethod(uint64_t member_number) const {
    LibarchiveReader trial(archive_, format_.dialect);
    while (trial.count() < member_number && trial.Next()) {
    }
    try {
      trial.ReadData();
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
    }
  }

  SourcePtr archive_;
  PackedFormat format_;
};

}  // namespace

ArchivePtr OpenPacked(SourcePtr archive, const PackedFormat& format) {
  return std::make_shared<PackedArchive>(std::move(archive), format);
}

}  // namespace lz4sfs::archives
