// The layout is that of dictzip(1).

#include "codec/gzip/dictzip.h"

#include "codec/gzip/decoder.h"
#include "codec/gzip/header.h"
#include "codec/gzip/inflater.h"
#include "codec/stream/crc_tally.h"

namespace lz4sfs::gzip {
namespace {

// A last block that holds nothing. It follows the chunks, and completes any one of them.
constexpr std::array<uint8_t, 2> kLastBlock = {3, 0};

class Dictzip final : public Framing {
 public:
  Dictzip(SourcePtr source, SpanTable table, uint32_t crc)
      : source_(std::move(source)),
        table_(std::move(table)),
        tally_(table_.decoded_size(), table_.spans[0].decoded.size, crc) {}

  std::optional<SpanTable> OwnSpans() const override { return table_; }
  bool ChecksOnlyWhole() const override { return true; }

  std::unique_ptr<Decoder> Start() const override {
    return DecodeMembers(*source_, {{}, {0, source_->size()}});
  }

  std::unique_ptr<Decoder> Resume(const Span& span, Bytes /*state*/) const override {
    ByteVector stored = source_->Read(span.stored);
    AppendBytes(stored, kLastBlock);
    ByteVector chunk(span.decoded.size);
    if (!InflateWhole(stored, chunk))
      FailDamaged("damaged: invalid deflate data near byte {}", span.stored.offset);
    tally_.Note(span.decoded.offset, chunk);
    return std::make_unique<SourceDecoder>(std::make_shared<MemorySource>(std::move(chunk)));
  }

 private:
  SourcePtr source_;
  SpanTable table_;
  mutable CrcTally tally_;
};

}  // namespace

FramingPtr OpenDictzip(const SourcePtr& source) try {
  SourceCursor in(*source, {0, source->size()});
  const ByteVector extra = TakeHeader(in);
  const std::optional<Bytes> field = FindSubfield(extra, "RA");
  if (!field) return nullptr;
  ByteReader list(*field, "its list of chunks");
  const auto [version, chunk_size, count] = list.Take<std::array<uint16_t, 3>>();
  if (version != 1 || uint64_t{chunk_size} * count <= kLargestWindow) return nullptr;
  const auto [crc, size] = Load<std::array<uint32_t, 2>>(
      source->Read({source->size() - kTrailerSize, kTrailerSize}).data());
  if (DivideUp(size, chunk_size) != count) return nullptr;
  SpanTable table;
  uint64_t end = in.position();
  while (table.decoded_size() < size) {
    const Range stored{end, list.Take<uint16_t>()};
    table.Add(std::min<uint64_t>(chunk_size, size - table.decoded_size()), stored);
    end = stored.end();
  }
  if (end + kLastBlock.size() + kTrailerSize != source->size()) return nullptr;
  auto framing = std::make_shared<Dictzip>(source, table, crc);
  framing->Resume(table.spans.back(), {});  // Only that confirms the size.
  return framing;
} catch (const Error& error) {
  if (error.kind() != ErrorKind::kDamaged) throw;
  return nullptr;  // The scan judges that.
}

}  // namespace lz4sfs::gzip
