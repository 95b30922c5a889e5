#include "codec/archive/zip/zip.h"

#include <sys/stat.h>

#include <unordered_set>

#include "codec/archive/member_spans.h"
#include "codec/archive/zip/member.h"

namespace lz4sfs::archives {
namespace {

// Each member is a span, and the span's own fields hold the rest of its ZipData.
void AddSpan(const ZipData& data, SpanTable& table) {
  table.Add(data.size, {data.header_offset, data.stored_size},
            uint64_t{data.crc} << 32 | uint64_t{data.method} << 16 | data.flags);
  table.spans.back().checksum = data.name_checksum;
}

class ZipFraming final : public MemberFraming {
 public:
  ZipFraming(const lz4s::v2::Container& list, SourcePtr zip)
      : MemberFraming(list), zip_(std::move(zip)) {}

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    return DecodeZipMember(*zip_, {.header_offset = span.stored.offset,
                                   .stored_size = span.stored.size,
                                   .size = span.decoded.size,
                                   .name_checksum = span.checksum,
                                   .crc = static_cast<uint32_t>(span.context >> 32),
                                   .method = static_cast<uint16_t>(span.context >> 16),
                                   .flags = static_cast<uint16_t>(span.context)});
  }

 private:
  SourcePtr zip_;
};

class ZipReader final : public MemberReader {
 public:
  explicit ZipReader(SourcePtr zip) : zip_(std::move(zip)), directory_(*zip_) {}

  std::optional<image::Member> Next() override {
    std::optional<ZipEntry> entry = directory_.Next();
    if (!entry) return std::nullopt;
    data_ = entry->data;
    decoder_ = nullptr;
    InContext(MemberContext(entry->member), [&] { Complete(entry->member); });
    return std::move(entry->member);
  }

  Bytes ReadData() override {
    if (decoder_ == nullptr) decoder_ = DecodeZipMember(*zip_, data_);
    return buffer_.span().first(decoder_->ReadFully(buffer_.span()));
  }

  const ZipData& data() const { return data_; }

 private:
  void Complete(image::Member& member) {
    CheckZipMethod(data_);
    if (S_ISLNK(member.mode)) {
      member.link_target = AsText(ReadData());  // The tree refuses one that is too long.
      return;
    }
    // No checksum covers the directory, but each name stands twice, and a read compares the two.
    // These members are never read, or hide one that then is not.
    const bool repeated = !names_.insert(data_.name_checksum).second;
    if (member.size == 0 ? !zip_->remote() || data_.crc != 0 : repeated)
      DecodeZipMember(*zip_, data_);
  }

  SourcePtr zip_;
  ZipDirectory directory_;
  std::unordered_set<uint64_t> names_;
  ZipData data_;
  std::unique_ptr<Decoder> decoder_;
  Buffer buffer_{256 * kKiB};
};

class Zip final : public Archive {
 public:
  explicit Zip(SourcePtr zip) : zip_(std::move(zip)) {}

  void List(image::Whiteouts whiteouts, lz4s::v2::ContainerWriter& out) const override {
    image::TreeBuilder tree(whiteouts);
    SpanTable table;
    ZipReader reader(zip_);
    ForEachMember(reader, [&](const image::Member& member) {
      const auto file = tree.Add(member);
      if (!file) return;
      tree.SetContent(*file, table.decoded_size());
      AddSpan(reader.data(), table);
    });
    tree.Write(out, image::TreeHeader::kNoOwners);
    SaveSpans(table, out);
  }

  FramingPtr OpenData(const lz4s::v2::Container& list) const override {
    return std::make_shared<ZipFraming>(list, zip_);
  }

  std::unique_ptr<MemberReader> ReadInOrder(image::Whiteouts /*whiteouts*/) const override {
    return std::make_unique<ZipReader>(zip_);
  }

 private:
  SourcePtr zip_;
};

}  // namespace

bool LooksLikeZip(Bytes head) {
  const std::string_view magic = AsText(head).substr(0, 4);
  return magic == kZipLocalMagic || magic == kZipEndMagic || magic == "PK\7\x08";
}

ArchivePtr OpenZip(InputPtr input) { return std::make_shared<Zip>(input->Seekable()); }

}  // namespace lz4sfs::archives
