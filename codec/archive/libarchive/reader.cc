#include "codec/archive/libarchive/reader.h"

#include <archive.h>
#include <sys/stat.h>

#include <cstdio>

#include "codec/archive/libarchive/entry.h"
#include "codec/base/cancel.h"
#include "codec/base/text.h"
#include "codec/base/thread_locale.h"

namespace lz4sfs::archives {
namespace {

[[noreturn]] void FailEncrypted() {
  Fail(ErrorKind::kUnsupported, "it is encrypted, and a password opens only zip and 7z files");
}

// libarchive converts names to the thread's locale. Under "C" a tar's names keep their bytes; the
// Unicode names of rar and ISO 9660 need UTF-8.
ThreadLocale::Charset CharsetOfNames(const Dialect& dialect) {
  return dialect.unicode_names ? ThreadLocale::kUtf8 : ThreadLocale::kBytes;
}

class OnlyMember final : public Decoder {
 public:
  OnlyMember(SourcePtr archive, const Dialect& dialect)
      : reader_(std::move(archive), dialect), ended_(!reader_.Next()) {}

  size_t Read(MutableBytes out) override {
    if (pending_.empty() && !ended_) pending_ = reader_.ReadData();
    ended_ = pending_.empty();
    return MoveFront(pending_, out);
  }

 private:
  LibarchiveReader reader_;
  bool ended_;
  Bytes pending_;
};

}  // namespace

struct LibarchiveReader::Callbacks {
  // No exception may pass through libarchive.
  template <typename Work>
  static la_int64_t Guarded(void* data, Work work) {
    LibarchiveReader& self = *static_cast<LibarchiveReader*>(data);
    try {
      ThrowIfCancelled();
      return static_cast<la_int64_t>(work(self.feed_));
    } catch (...) {
      self.feed_failure_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  }

  static la_ssize_t Read(archive* /*unused*/, void* data, const void** bytes) {
    return Guarded(data, [&](Feed& feed) {
      const Bytes piece = feed.Next();
      *bytes = piece.data();
      return piece.size();
    });
  }

  static la_int64_t Seek(archive* /*unused*/, void* data, la_int64_t offset, int whence) {
    return Guarded(data, [&](Feed& feed) {
      const std::optional<uint64_t> position = feed.Seek(offset, whence);
      return position ? static_cast<la_int64_t>(*position) : ARCHIVE_FATAL;
    });
  }

  static la_int64_t Skip(archive* /*unused*/, void* data, la_int64_t count) {
    return Guarded(data, [&](Feed& feed) { return feed.Leap(static_cast<uint64_t>(count)); });
  }
};

LibarchiveReader::LibarchiveReader(Feed& feed, Dialect dialect)
    : feed_(feed), dialect_(std::move(dialect)), archive_(archive_read_new(), archive_read_free) {
  Open();
}

LibarchiveReader::LibarchiveReader(SourcePtr input, Dialect dialect)
    : own_feed_(std::make_unique<SourceFeed>(std::move(input))),
      feed_(*own_feed_),
      dialect_(std::move(dialect)),
      archive_(archive_read_new(), archive_read_free) {
  Open();
}

LibarchiveReader::~LibarchiveReader() = default;

void LibarchiveReader::Open() {
  archive* handle = archive_.get();
  if (handle == nullptr) throw std::bad_alloc();
  const ThreadLocale locale(CharsetOfNames(dialect_));
  dialect_.enable(handle);
  archive_read_set_callback_data(handle, this);
  archive_read_set_read_callback(handle, Callbacks::Read);
  archive_read_set_skip_callback(handle, Callbacks::Skip);
  if (feed_.Seek(0, SEEK_CUR)) archive_read_set_seek_callback(handle, Callbacks::Seek);
  Check(archive_read_open1(handle));
}

void LibarchiveReader::Check(int status) {
  if (feed_failure_) std::rethrow_exception(feed_failure_);
  if (status == ARCHIVE_OK || status == ARCHIVE_EOF) return;
  const char* text = archive_error_string(archive_.get());
  if (text == nullptr && archive_errno(archive_.get()) == ENOMEM) throw std::bad_alloc();
  std::string message = text != nullptr ? text : "the archive is invalid, or cut short";
  if (message.ends_with('\n')) message.pop_back();
  const auto says = [lower = Lowercase(message)](std::string_view word) {
    return lower.find(word) != std::string::npos;
  };
  // The errno does not tell: its 7z reader sets none for these, and others set ENOMEM for damage.
  if (says("allocate") || says("memory")) throw std::bad_alloc();
  if (says("encrypt") || says("passphrase")) FailEncrypted();
  if (says("support") || says("unknown codec")) {
    Fail(ErrorKind::kUnsupported, "it uses a method that libarchive lacks: {}", message);
  }
  FailDamaged("{}: {}", says("truncated") || text == nullptr ? "truncated" : "damaged", message);
}

std::optional<image::Member> LibarchiveReader::Next() {
  const ThreadLocale locale(CharsetOfNames(dialect_));
  archive_entry* entry = nullptr;
  const int status = archive_read_next_header(archive_.get(), &entry);
  // Other warnings are about a name that does not convert, or an attribute that libarchive ignores.
  constexpr std::array kLosses = {"malformed pax", "before finding valid header", "out-of-order"};
  const char* text = status == ARCHIVE_WARN ? archive_error_string(archive_.get()) : nullptr;
  const bool loses = text != nullptr && std::ranges::any_of(kLosses, [text](const char* words) {
                       return std::strstr(text, words) != nullptr;
                     });
  Check(status == ARCHIVE_WARN && !loses ? ARCHIVE_OK : status);
  if (status == ARCHIVE_EOF) return std::nullopt;
  if (IsEncrypted(entry)) FailEncrypted();
  ++count_;
  image::Member member = ToMember(entry, dialect_.links_have_data);
  if (dialect_.mend_target && S_ISLNK(member.mode) && !member.hard_link)
    dialect_.mend_target(member.link_target);
  return member;
}

Bytes LibarchiveReader::ReadData() {
  while (true) {
    const void* bytes = nullptr;
    size_t size = 0;
    la_int64_t offset = 0;
    const int status = archive_read_data_block(archive_.get(), &bytes, &size, &offset);
    Check(status);
    if (size != 0 || status == ARCHIVE_EOF) return {static_cast<const uint8_t*>(bytes), size};
  }
}

void LibarchiveReader::SkipData() {
  if (std::exchange(skipped_, count_) != count_) Check(archive_read_data_skip(archive_.get()));
}

int LibarchiveReader::FilterCount() const { return archive_filter_count(archive_.get()) - 1; }

uint64_t LibarchiveReader::consumed() const {
  return static_cast<uint64_t>(archive_filter_bytes(archive_.get(), 0));
}

std::unique_ptr<Decoder> DecodeOnlyMember(SourcePtr archive, const Dialect& dialect) {
  return std::make_unique<OnlyMember>(std::move(archive), dialect);
}

}  // namespace lz4sfs::archives
