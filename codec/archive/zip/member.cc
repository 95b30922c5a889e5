#include "codec/archive/zip/member.h"

#define ZLIB_CONST
#include <archive.h>
#include <zlib.h>

#include <array>

#include "codec/archive/libarchive/reader.h"
#include "codec/base/hash.h"

namespace lz4sfs::archives {
namespace {

constexpr size_t kLocalHeaderSize = 30;
constexpr uint16_t kEncrypted = 1;
constexpr uint16_t kHasDescriptor = 8;

Range StoredRange(const Source& zip, const ZipData& data) {
  const Range fixed{data.header_offset, kLocalHeaderSize};
  const ByteVector header = fixed.Within(zip.size()) ? zip.Read(fixed) : ByteVector();
  if (AsText(header).starts_with(kZipLocalMagic)) {
    const Range name{fixed.end(), Load<uint16_t>(&header[26])};
    const Range stored{name.end() + Load<uint16_t>(&header[28]), data.stored_size};
    // An entry whose sizes and CRC are wiped out would pass for an empty file.
    const bool emptied = data.size == 0 && Load<uint32_t>(&header[14]) != 0 &&
                         (Load<uint16_t>(&header[6]) & kHasDescriptor) == 0;
    if (!emptied && stored.Within(zip.size()) && Checksum(zip.Read(name)) == data.name_checksum)
      return stored;
  }
  FailDamaged("damaged: the header at byte {} does not match the zip's directory",
              data.header_offset);
}

class Stored final : public Decoder {
 public:
  Stored(const Source& zip, Range stored, const ZipData& /*data*/) : zip_(zip), left_(stored) {}

  size_t Read(MutableBytes out) override {
    const size_t count = std::min(out.size(), left_.size);
    zip_.ReadAt(left_.offset, out.first(count));
    left_ = {left_.offset + count, left_.size - count};
    return count;
  }

 private:
  const Source& zip_;
  Range left_;
};

class Deflated final : public Decoder {
 public:
  Deflated(const Source& zip, Range stored, const ZipData& /*data*/) : in_(zip, stored) {
    if (inflateInit2(&stream_, -MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  ~Deflated() override { inflateEnd(&stream_); }
  Deflated(const Deflated&) = delete;
  Deflated& operator=(const Deflated&) = delete;

  size_t Read(MutableBytes out) override {
    const auto room = static_cast<uInt>(std::min(out.size(), kGiB));
    stream_.next_out = out.data();
    stream_.avail_out = room;
    while (!ended_ && stream_.avail_out == room) {
      const Bytes ahead = in_.Peek();
      stream_.next_in = ahead.data();
      stream_.avail_in = static_cast<uInt>(ahead.size());
      const int status = inflate(&stream_, Z_NO_FLUSH);
      in_.Skip(ahead.size() - stream_.avail_in);
      if (status == Z_MEM_ERROR) throw std::bad_alloc();
      ended_ = status == Z_STREAM_END;
      if (!ended_ && status != Z_OK)
        FailDamaged("damaged: invalid data near byte {}", in_.position());
    }
    return room - stream_.avail_out;
  }

 private:
  SourceCursor in_;
  z_stream stream_{};
  bool ended_ = false;
};

// libarchive decodes the rarer methods. It is shown a zip of this one member, under a header that
// states all that the real one may have left for later.
class ThroughLibarchive final : public Decoder, private Feed {
 public:
  ThroughLibarchive(const Source& zip, Range stored, const ZipData& data)
      : header_(HeaderFor(data)), in_(zip, stored), reader_(*this, {[](archive* handle) {
          archive_read_support_format_zip_streamable(handle);
        }}) {
    reader_.Next();
  }

  size_t Read(MutableBytes out) override {
    if (pending_.empty() && !ended_) pending_ = reader_.ReadData();
    ended_ = pending_.empty();
    return MoveFront(pending_, out);
  }

 private:
  static ByteVector HeaderFor(const ZipData& data) {
    ByteVector header(kZipLocalMagic.begin(), kZipLocalMagic.end());
    Append(header, std::array<uint16_t, 5>{63, static_cast<uint16_t>(data.flags & ~kHasDescriptor),
                                           data.method, 0, 0});
    Append(header, std::array{data.crc, UINT32_MAX, UINT32_MAX});
    // The sizes of the name and of the extra field; the name; the zip64 field.
    Append(header, std::array<uint16_t, 2>{1, 20});
    header.push_back('m');
    Append(header, std::array<uint16_t, 2>{1, 16});
    Append(header, std::array{data.size, data.stored_size});
    return header;
  }

  Bytes Next() override {
    if (!std::exchange(header_given_, true)) return header_;
    if (in_.remaining() != 0) return in_.Take(in_.Peek().size());
    // Some of its decoders look past the data.
    static constexpr std::array<uint8_t, 64> kAfter = {'P', 'K', 5, 6};
    return std::exchange(end_given_, true) ? Bytes() : Bytes(kAfter);
  }

  ByteVector header_;
  bool header_given_ = false;
  bool end_given_ = false;
  SourceCursor in_;
  LibarchiveReader reader_;
  Bytes pending_;
  bool ended_ = false;
};

class Checked final : public Decoder {
 public:
  Checked(std::unique_ptr<Decoder> inner, const ZipData& data)
      : inner_(std::move(inner)), left_(data.size), stated_crc_(data.crc) {
    if (left_ == 0) CheckEnd();
  }

  size_t Read(MutableBytes out) override {
    if (left_ == 0) return 0;
    const size_t count = inner_->Read(out.first(std::min(out.size(), left_)));
    if (count == 0) FailSize();
    crc_ = crc32_z(crc_, out.data(), count);
    left_ -= count;
    if (left_ == 0) CheckEnd();
    return count;
  }

 private:
  [[noreturn]] static void FailSize() {
    FailDamaged("damaged: its data does not have the stated size");
  }

  void CheckEnd() {
    if (uint8_t more = 0; inner_->Read({&more, 1}) != 0) FailSize();
    if (crc_ != stated_crc_) FailDamaged("damaged: its data does not match its CRC");
  }

  std::unique_ptr<Decoder> inner_;
  uint64_t left_;
  uLong stated_crc_;
  uLong crc_ = 0;
};

template <typename Kind>
std::unique_ptr<Decoder> Make(const Source& zip, Range stored, const ZipData& data) {
  return std::make_unique<Kind>(zip, stored, data);
}

struct Method {
  uint16_t number;
  std::unique_ptr<Decoder> (*make)(const Source&, Range, const ZipData&);
};

constexpr std::array kMethods = {
    Method{0, Make<Stored>},
    Method{8, Make<Deflated>},
    Method{12, Make<ThroughLibarchive>},  // bzip2
    Method{14, Make<ThroughLibarchive>},  // LZMA
    Method{93, Make<ThroughLibarchive>},  // zstd
    Method{95, Make<ThroughLibarchive>},  // xz
    Method{98, Make<ThroughLibarchive>},  // PPMd
};

const Method& MethodOf(const ZipData& data) {
  if ((data.flags & kEncrypted) != 0) FailEncrypted();
  // Writers leave out all data of an empty file, whatever its method.
  if (data.stored_size == 0) return kMethods[0];
  const auto* method = std::ranges::find(kMethods, data.method, &Method::number);
  if (method != kMethods.end()) return *method;
  Fail(ErrorKind::kUnsupported, "it uses the compression method {}{}, which lz4sfs lacks",
       data.method, data.method == 9 ? " (Deflate64)" : "");
}

}  // namespace

void CheckZipMethod(const ZipData& data) { MethodOf(data); }

std::unique_ptr<Decoder> DecodeZipMember(const Source& zip, const ZipData& data) {
  return std::make_unique<Checked>(MethodOf(data).make(zip, StoredRange(zip, data), data), data);
}

}  // namespace lz4sfs::archives
