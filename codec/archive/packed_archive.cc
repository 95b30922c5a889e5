#include "codec/archive/member_list.h"

#include <mutex>
#include <set>

#include "codec/base/counters.h"

namespace lz4sfs::archives {
namespace {

// An array of Span, whose context is the count of members before the span's first.
constexpr std::string_view kSpansSection = "spans";
// libarchive reaches a member of a zip only by a walk over those before it. So members share spans,
// which grow until decoding one takes about as long as that walk: reading all stays linear.
constexpr uint64_t kLeastZipSpanSize = 256 * kKiB;
constexpr uint64_t kZipSpanSizeForEachMember = 4 * kKiB;
constexpr size_t kMostParkedReaders = 4;

// Readers that stand between two members, for a later span to go on with.
class ReaderPool {
 public:
  ReaderPool(SourcePtr source, Kind kind) : source_(std::move(source)), kind_(kind) {}

  std::unique_ptr<ArchiveReader> Take(uint64_t members_before) {
    std::unique_ptr<ArchiveReader> reader;
    {
      const std::scoped_lock lock(mutex_);
      auto best = parked_.upper_bound(members_before);
      if (best != parked_.begin()) reader = std::move(parked_.extract(--best).mapped());
    }
    if (reader == nullptr) reader = std::make_unique<ArchiveReader>(*source_, kind_);
    while (reader->count() < members_before) {
      if (!reader->Next()) FailTruncated();
    }
    return reader;
  }

  void Park(std::unique_ptr<ArchiveReader> reader) {
    const std::scoped_lock lock(mutex_);
    if (parked_.size() == kMostParkedReaders) parked_.erase(std::prev(parked_.end()));
    const uint64_t count = reader->count();
    parked_[count] = std::move(reader);
  }

 private:
  SourcePtr source_;
  Kind kind_;
  std::mutex mutex_;
  std::map<uint64_t, std::unique_ptr<ArchiveReader>> parked_;
};

// Decodes members one after the other, until it has `size` bytes or, without a size, one member.
class MemberDecoder final : public Decoder {
 public:
  MemberDecoder(ReaderPool& pool, uint64_t members_before, std::optional<uint64_t> size)
      : pool_(pool), reader_(pool.Take(members_before)), left_(size) {}

  size_t Read(MutableBytes out) override {
    while (pending_.empty()) {
      if (!in_member_ && !BeginMember()) return 0;
      InContext(context_, [this] { ReadPiece(); });
    }
    const size_t count = std::min(out.size(), pending_.size());
    std::copy_n(pending_.data(), count, out.data());
    pending_ = pending_.subspan(count);
    return count;
  }

 private:
  bool BeginMember() {
    if (left_ == 0 && reader_ != nullptr) pool_.Park(std::move(reader_));
    while (reader_ != nullptr && !in_member_) {
      const std::optional<image::Member> member = reader_->Next();
      if (!member && left_) FailTruncated();
      if (!member) reader_.reset();
      if (!member || (left_ && member->size == 0)) continue;
      context_ = left_ ? fmt::format("'{}'", member->path) : "its data";
      member_left_ = member->size;
      in_member_ = true;
    }
    return in_member_;
  }

  void ReadPiece() {
    pending_ = reader_->ReadData();
    in_member_ = !pending_.empty();
    if (!left_) return;
    if (in_member_ ? pending_.size() > std::min(member_left_, *left_) : member_left_ != 0) {
      FailDamaged("damaged: its data does not have the stated size");
    }
    member_left_ -= pending_.size();
    *left_ -= pending_.size();
  }

  ReaderPool& pool_;
  std::unique_ptr<ArchiveReader> reader_;
  std::optional<uint64_t> left_;
  bool in_member_ = false;
  std::string context_;
  uint64_t member_left_ = 0;
  Bytes pending_;
};

class MemberFraming final : public Framing {
 public:
  MemberFraming(SourcePtr source, Kind kind, std::optional<SpanTable> table)
      : pool_(std::move(source), kind), table_(std::move(table)) {}

  std::optional<SpanTable> OwnSpans() const override { return table_; }

  std::unique_ptr<Decoder> Start() const override {
    return std::make_unique<MemberDecoder>(
        pool_, 0, table_ ? std::optional(table_->decoded_size()) : std::nullopt);
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    if (!table_) return Start();
    return std::make_unique<MemberDecoder>(pool_, span.context, span.decoded.size);
  }

 private:
  mutable ReaderPool pool_;
  std::optional<SpanTable> table_;
};

}  // namespace

void ForEachMember(ArchiveReader& reader, const std::function<void(const image::Member&)>& visit) {
  while (const std::optional<image::Member> member = reader.Next()) {
    InContext(fmt::format("'{}'", member->path.substr(0, 4096)), [&] { visit(*member); });
  }
}

void ListTar(const Source& tar, image::Whiteouts whiteouts, lz4s::v2::ContainerWriter& out) {
  counters.scans.Add();
  image::TreeBuilder tree(whiteouts);
  if (tar.size() != 0) {
    ArchiveReader reader(tar, Kind::kTar);
    ForEachMember(reader, [&](const image::Member& member) {
      const std::optional<image::TreeBuilder::NodeId> file = tree.Add(member);
      if (!file) return;
      const uint64_t offset = reader.position();
      tree.SetContent(*file, offset);
      reader.SkipData();
      if (reader.position() - offset != RoundUp(member.DataSize(), 512)) {
        FailDamaged("damaged: its data does not have the stated size");
      }
    });
  }
  tree.Write(out);
}

void ListPacked(const Source& archive, Kind kind, image::Whiteouts whiteouts,
                lz4s::v2::ContainerWriter& out) {
  counters.scans.Add();
  image::TreeBuilder tree(whiteouts);
  SpanTable table;
  std::set<std::string> methods;
  ArchiveReader reader(archive, kind);
  ForEachMember(reader, [&](const image::Member& member) {
    if (const auto file = tree.Add(member)) tree.SetContent(*file, table.decoded_size());
    if (member.size == 0) return;
    // A method that libarchive lacks shows only in an attempt to decode. Another reader makes it,
    // since this one would then have to decode all that it skips in a solid archive.
    if (methods.insert(reader.MethodName()).second) {
      ArchiveReader trial(archive, kind);
      while (trial.count() < reader.count() && trial.Next()) {
      }
      try {
        trial.ReadData();
      } catch (const Error& error) {
        if (error.kind() != ErrorKind::kDamaged) throw;
      }
    }
    const bool joins =
        !table.spans.empty() &&
        (kind == Kind::k7z ||
         table.spans.back().decoded.size + member.size <=
             std::max(kLeastZipSpanSize, reader.count() * kZipSpanSizeForEachMember));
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

FramingPtr OpenPacked(SourcePtr archive, Kind kind, const lz4s::v2::Container& list) {
  return std::make_shared<MemberFraming>(std::move(archive), kind,
                                         DecodeSpans(*list.Section(kSpansSection)));
}

FramingPtr OpenCompress(SourcePtr source) {
  return std::make_shared<MemberFraming>(std::move(source), Kind::kCompress, std::nullopt);
}

}  // namespace lz4sfs::archives
