#include "codec/archive/archive_reader.h"

#include <archive.h>

#include <clocale>
#include <cstdio>

#include "codec/archive/entry.h"
#include "codec/base/cancel.h"
#include "codec/base/text.h"

namespace lz4sfs::archives {
namespace {

constexpr size_t kTarBlockSize = 512;
constexpr size_t kSmallestPiece = 8 * kKiB;

// libarchive converts names to the thread's locale. Under "C" a tar's names keep their bytes; the
// Unicode names of zip and 7z need UTF-8.
class NameLocale {
 public:
  explicit NameLocale(Kind kind) {
    static const locale_t kRaw = newlocale(LC_CTYPE_MASK, "C", nullptr);
    static const locale_t kUtf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    before_ = uselocale(kind == Kind::kTar ? kRaw : kUtf8);
  }
  ~NameLocale() { uselocale(before_); }
  NameLocale(const NameLocale&) = delete;
  NameLocale& operator=(const NameLocale&) = delete;

 private:
  locale_t before_;
};

[[noreturn]] void FailEncrypted() {
  Fail(ErrorKind::kUnsupported, "it is encrypted, and lz4sfs does not support encryption");
}

}  // namespace

bool LooksLikeTar(Bytes head) {
  constexpr size_t kChecksumAt = 148;
  constexpr size_t kChecksumSize = 8;
  if (head.size() < kTarBlockSize) return false;
  int64_t stated = 0;
  for (const uint8_t digit : head.subspan(kChecksumAt, kChecksumSize)) {
    const bool octal = digit >= '0' && digit <= '7';
    if (!octal && stated != 0) break;
    if (!octal && digit != ' ') return false;
    if (octal) stated = (stated * 8) + (digit - '0');
  }
  // Some old writers summed signed bytes.
  int64_t sum = 0;
  int64_t signed_sum = 0;
  for (size_t i = 0; i < kTarBlockSize; ++i) {
    const uint8_t byte = i - kChecksumAt < kChecksumSize ? ' ' : head[i];
    sum += byte;
    signed_sum += byte < 128 ? byte : byte - 256;
  }
  return stated == sum || stated == signed_sum;
}

struct ArchiveReader::Callbacks {
  static la_ssize_t Read(archive* /*unused*/, void* data, const void** bytes) {
    ArchiveReader& self = *static_cast<ArchiveReader*>(data);
    *bytes = self.buffer_.data();
    try {
      ThrowIfCancelled();
      return static_cast<la_ssize_t>(self.FillBuffer());
    } catch (...) {
      self.input_failure_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  }

  static la_int64_t Seek(archive* /*unused*/, void* data, la_int64_t offset, int whence) {
    ArchiveReader& self = *static_cast<ArchiveReader*>(data);
    const uint64_t size = self.source_->size();
    uint64_t base = whence == SEEK_CUR ? self.source_position_ : 0;
    if (whence == SEEK_END) base = size;
    if (offset < -static_cast<int64_t>(base)) return ARCHIVE_FATAL;
    const uint64_t position = std::min(base + static_cast<uint64_t>(offset), size);
    if (position - self.source_position_ > kSmallestPiece) self.piece_size_ = 0;
    self.source_position_ = position;
    return static_cast<la_int64_t>(position);
  }

  static la_int64_t Skip(archive* handle, void* data, la_int64_t count) {
    const auto before =
        static_cast<la_int64_t>(static_cast<ArchiveReader*>(data)->source_position_);
    return Seek(handle, data, count, SEEK_CUR) - before;
  }
};

ArchiveReader::ArchiveReader(const Source& input, Kind kind)
    : kind_(kind), source_(&input), archive_(archive_read_new(), archive_read_free) {
  Open();
}

ArchiveReader::ArchiveReader(Decoder& input)
    : kind_(Kind::kTar), decoder_(&input), archive_(archive_read_new(), archive_read_free) {
  Open();
}

ArchiveReader::~ArchiveReader() = default;

void ArchiveReader::Open() {
  archive* handle = archive_.get();
  if (handle == nullptr) throw std::bad_alloc();
  const NameLocale locale(kind_);
  if (kind_ == Kind::kTar) {
    archive_read_support_format_tar(handle);
    archive_read_set_format_option(handle, "tar", "read_concatenated_archives", "1");
  } else if (kind_ == Kind::kZip) {
    // Only the reader of streams takes a zip that is nothing but the record that ends one.
    const bool empty = source_->size() == 22 && AsText(source_->Head(4)) == "PK\5\6";
    (empty ? archive_read_support_format_zip_streamable
           : archive_read_support_format_zip_seekable)(handle);
  } else if (kind_ == Kind::k7z) {
    archive_read_support_format_7zip(handle);
  } else {
    // archive_read_append_filter would be more exact, but crashes in libarchive 3.6.
    archive_read_support_filter_compress(handle);
    archive_read_support_format_raw(handle);
    archive_read_support_format_empty(handle);
  }
  archive_read_set_callback_data(handle, this);
  archive_read_set_read_callback(handle, Callbacks::Read);
  if (source_ != nullptr) {
    archive_read_set_seek_callback(handle, Callbacks::Seek);
    archive_read_set_skip_callback(handle, Callbacks::Skip);
  }
  const int status = archive_read_open1(handle);
  if (status != ARCHIVE_OK && !input_failure_ && kind_ == Kind::kZip) {
    FailDamaged(
        "truncated or damaged: the zip file does not end in its directory, or is one part of a "
        "split zip");
  }
  Check(status);
  if (archive_filter_count(handle) > 2) {
    Fail(ErrorKind::kUnsupported, "it is compressed twice as .Z: undo one layer with uncompress");
  }
}

size_t ArchiveReader::FillBuffer() {
  if (decoder_ != nullptr) {
    buffered_ = {buffered_.end(), decoder_->ReadFully(buffer_.span())};
  } else {
    piece_size_ = std::clamp(piece_size_ * 2, kSmallestPiece, buffer_.size());
    buffered_ = Range{source_position_, piece_size_}.Below(source_->size());
    source_->ReadAt(source_position_, buffer_.span().first(buffered_.size));
    source_position_ = buffered_.end();
  }
  // umoci ends a layer with its last byte of data, without filling the block.
  if (kind_ == Kind::kTar && buffered_.size == 0 && buffered_.offset == data_end_) {
    buffered_.size = RoundUp(data_end_, kTarBlockSize) - data_end_;
    data_end_ = UINT64_MAX;
    std::fill_n(buffer_.data(), buffered_.size, 0);
  }
  LookForEndMark();
  return buffered_.size;
}

void ArchiveReader::LookForEndMark() {
  const Range block{header_position_ - buffered_.offset, kTarBlockSize};
  if (block.Within(buffered_.size))
    at_end_mark_ = AllZero(buffer_.span().subspan(block.offset, block.size));
}

void ArchiveReader::Check(int status) {
  if (input_failure_) std::rethrow_exception(input_failure_);
  if (status == ARCHIVE_OK || status == ARCHIVE_EOF) return;
  const char* text = archive_error_string(archive_.get());
  std::string message = text != nullptr ? text : "truncated or invalid archive";
  if (message.ends_with('\n')) message.pop_back();
  const auto says = [lower = Lowercase(message)](std::string_view word) {
    return lower.find(word) != std::string::npos;
  };
  if (says("encrypt") || says("passphrase")) FailEncrypted();
  if (says("support") || says("unknown codec")) {
    Fail(ErrorKind::kUnsupported, "it uses a method that libarchive lacks: {}", message);
  }
  FailDamaged("{}: {}", says("truncated") ? "truncated" : "damaged", message);
}

std::optional<image::Member> ArchiveReader::Next() {
  const NameLocale locale(kind_);
  if (kind_ == Kind::kTar && count_ != 0) SkipData();
  header_position_ = position();
  at_end_mark_ = false;
  LookForEndMark();
  archive_entry* entry = nullptr;
  const int status = archive_read_next_header(archive_.get(), &entry);
  // Some writers leave rubbish after the zeros that end a tar. `tar` stops there too.
  if (kind_ == Kind::kTar && status == ARCHIVE_RETRY && at_end_mark_) return std::nullopt;
  // A warning is about a name that does not convert, or an attribute that libarchive ignores.
  Check(status == ARCHIVE_WARN ? ARCHIVE_OK : status);
  if (status == ARCHIVE_EOF) return std::nullopt;
  if (IsEncrypted(entry)) FailEncrypted();
  ++count_;
  image::Member member = ToMember(entry);
  data_end_ = position() + member.DataSize();
  return member;
}

Bytes ArchiveReader::ReadData() {
  while (true) {
    const void* bytes = nullptr;
    size_t size = 0;
    la_int64_t offset = 0;
    const int status = archive_read_data_block(archive_.get(), &bytes, &size, &offset);
    Check(status);
    if (size != 0 || status == ARCHIVE_EOF) return {static_cast<const uint8_t*>(bytes), size};
  }
}

void ArchiveReader::SkipData() {
  if (std::exchange(skipped_, count_) != count_) Check(archive_read_data_skip(archive_.get()));
}

std::string ArchiveReader::MethodName() const {
  const char* name = archive_format_name(archive_.get());
  return name != nullptr ? name : "";
}

uint64_t ArchiveReader::position() const {
  return static_cast<uint64_t>(archive_filter_bytes(archive_.get(), 0));
}

}  // namespace lz4sfs::archives
