#include "codec/archive/libarchive/plain_archive.h"

#include "codec/archive/libarchive/packed_archive.h"
#include "codec/archive/member_spans.h"

namespace lz4sfs::archives {
namespace {

constexpr size_t kHeadSize = 512;
constexpr size_t kHeaderSize = 112;  // Enough to judge one.

class PlainReader final : public MemberReader {
 public:
  PlainReader(SourcePtr file, const PlainFormat& format) : file_(std::move(file)), format_(format) {
    Begin(0);
  }

  std::optional<image::Member> Next() override {
    while (true) {
      reader_->SkipData();
      const uint64_t header_offset = position();
      CheckHeader(header_offset);
      std::optional<image::Member> member = reader_->Next();
      if (member && member->size != 0 && format_.check != nullptr)
        InMember(*member, [&] {
          has_checksums_ = format_.check(*file_, header_offset, {position(), member->size});
        });
      if (!member && !format_.has_end_mark && position() < file_->size()) FailTruncated();
      if (member && (format_.is_table == nullptr || !format_.is_table(member->path))) return member;
      if (!member && !BeginNextArchive()) return std::nullopt;
    }
  }

  Bytes ReadData() override { return reader_->ReadData(); }
  bool has_checksums() const override { return has_checksums_; }
  Leftovers leftovers() const override { return leftovers_; }

  // Passes over the member's data. Returns where that starts, if it stands there as it is.
  std::optional<uint64_t> Locate(uint64_t size) {
    const uint64_t offset = reader_->consumed();
    if (!Range{start_ + offset, size}.Within(file_->size())) return std::nullopt;
    feed_->Blank({offset, size});
    uint64_t given = 0;
    try {
      for (Bytes piece; !(piece = reader_->ReadData()).empty();) given += piece.size();
    } catch (const Error& error) {
      if (!error.is_fault()) throw;
      return std::nullopt;  // It has tried to decode the zeros.
    }
    const uint64_t padding = reader_->consumed() - offset - size;
    return given == size && padding <= format_.most_padding ? std::optional(start_ + offset)
                                                            : std::nullopt;
  }

 private:
  uint64_t position() const { return start_ + reader_->consumed(); }

  void CheckHeader(uint64_t offset) const {
    if (format_.is_header == nullptr) return;
    const ByteVector head = file_->Read(Range{offset, kHeaderSize}.Below(file_->size()));
    if (format_.is_header(head)) return;
    if (head.size() < kHeaderSize) FailTruncated();
    FailDamaged("damaged: there is no header at byte {}", offset);
  }

  void Begin(uint64_t start) {
    reader_.reset();
    start_ = start;
    feed_.emplace(std::make_shared<SliceSource>(file_, Range{start, file_->size() - start}));
    reader_.emplace(*feed_, format_.dialect);
  }

  bool BeginNextArchive() {
    if (format_.recognises == nullptr) return false;
    const uint64_t end = std::min(position(), file_->size());
    SourceCursor rest(*file_, {end, file_->size() - end});
    SkipZeros(rest);
    if (!format_.recognises(rest.Peek(kHeadSize))) {
      leftovers_.past_end = rest.remaining();
      return false;
    }
    Begin(rest.position());
    return true;
  }

  SourcePtr file_;
  PlainFormat format_;
  uint64_t start_ = 0;
  std::optional<SourceFeed> feed_;
  std::optional<LibarchiveReader> reader_;
  bool has_checksums_ = false;
  Leftovers leftovers_;
};

class PlainArchive final : public Archive {
 public:
  PlainArchive(InputPtr input, const PlainFormat& format)
      : input_(std::move(input)), format_(format) {}

  void List(const ListOptions& options, lz4s::v2::SectionWriter& out) const override {
    struct NotInPlace {};
    image::TreeBuilder tree(options.whiteouts);
    PlainReader reader(input_->Seekable(), format_);
    uint64_t listed_size = 0;
    try {
      ListMembers(reader, options, [&](const image::Member& member) {
        const std::optional<uint64_t> offset = member.size != 0 ? reader.Locate(member.size) : 0;
        if (!offset && (format_.is_whole == nullptr || !format_.is_whole(*input_->Seekable())))
          FailTruncated();
        if (!offset) throw NotInPlace();
        if (const auto file = tree.Add(member)) tree.SetContent(*file, *offset);
        listed_size += member.size;
      });
    } catch (const NotInPlace&) {
      Packed()->List(options, out);
      return;
    }
    if (format_.vet != nullptr && !options.on_damage) format_.vet(*input_->Seekable(), listed_size);
    tree.WriteList(out);
  }

  Data OpenData(const lz4s::v2::SectionReader& list) const override {
    return HasSpans(list) ? Packed()->OpenData(list) : Data();
  }

  std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts /*whiteouts*/) const override {
    return std::make_unique<PlainReader>(input_->Seekable(), format_);
  }

 private:
  ArchivePtr Packed() const { return OpenPacked(input_->Seekable(), format_.dialect, false); }

  InputPtr input_;
  PlainFormat format_;
};

}  // namespace

ArchivePtr OpenPlain(InputPtr input, const PlainFormat& format) {
  return std::make_shared<PlainArchive>(std::move(input), format);
}

}  // namespace lz4sfs::archives
