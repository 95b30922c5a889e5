#include "codec/compress/framing.h"

#include <archive.h>

#include "codec/archive/libarchive/reader.h"

namespace lz4sfs::compress {
namespace {

// To libarchive the file is an archive of one nameless member, or of none.
const archives::Dialect kDialect{[](archive* handle) {
  // archive_read_append_filter would be more exact, but crashes in libarchive 3.6.
  archive_read_support_filter_compress(handle);
  archive_read_support_format_raw(handle);
  archive_read_support_format_empty(handle);
}};

class Compress final : public Framing {
 public:
  explicit Compress(SourcePtr source) : source_(std::move(source)) {}

  std::unique_ptr<Decoder> Start() const override {
    if (archives::LibarchiveReader(source_, kDialect).FilterCount() > 1)
      Fail(ErrorKind::kUnsupported, "it is compressed twice as .Z: undo one layer with uncompress");
    return archives::DecodeOnlyMember(source_, kDialect);
  }

 private:
  SourcePtr source_;
};

}  // namespace

FramingPtr Open(SourcePtr source, const ReadOptions& /*options*/) {
  return std::make_shared<Compress>(std::move(source));
}

}  // namespace lz4sfs::compress
