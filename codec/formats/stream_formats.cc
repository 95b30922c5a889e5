#include "codec/formats/stream_formats.h"

#include "codec/bzip2/framing.h"
#include "codec/compress/framing.h"
#include "codec/gzip/framing.h"
#include "codec/lz4/framing.h"
#include "codec/lz4/layout.h"
#include "codec/lz4/packer.h"
#include "codec/lz4s/sharing/file_packer.h"
#include "codec/lz4s/v1/layout.h"
#include "codec/lz4s/v1/packer.h"
#include "codec/xz/framing.h"
#include "codec/xz/packer.h"
#include "codec/zstd/framing.h"

namespace lz4sfs {
namespace {

using Row = StreamFormat;
constexpr bool kUnchecked = false;

constexpr std::array kStreamTable = {
    Row{Format::kLz4s2, "LZ4s version 2", {lz4s::v2::kMarker}, ".lz4s"},
    Row{Format::kLz4s1, "LZ4s version 1", {lz4s::v1::kMarker}, "", nullptr, kUnchecked},
    Row{Format::kLz4,
        "LZ4",
        {lz4::kFrameMagic, lz4::kLegacyMagic},
        ".lz4 .tlz4=.tar",
        lz4::OpenFrames},
    Row{Format::kMozillaLz4,
        "mozLz4",
        {lz4::kMozillaMagic},
        ".mozlz4 .jsonlz4=.json .baklz4=.bak",
        lz4::OpenMozilla,
        kUnchecked},
    Row{Format::kHadoopLz4, "Hadoop LZ4", {}, "", lz4::OpenHadoop, kUnchecked},
    Row{Format::kZstd, "zstd", {zstd::kMagic}, ".zst .zstd .pzstd .tzst=.tar", zstd::Open},
    Row{Format::kXz, "xz", {xz::kXzMagic}, ".xz .pxz .txz=.tar .tpxz=.tar", xz::OpenXz},
    Row{Format::kLzip, "lzip", {xz::kLzipMagic}, ".lz .lzip .tlz=.tar", xz::OpenLzip},
    Row{Format::kLzma, "lzma", {}, ".lzma", xz::OpenLzma, kUnchecked},
    Row{Format::kGzip,
        "gzip",
        {gzip::kMagic},
        ".gz .gzip .bgz .dz .tgz=.tar .cpgz=.cpio",
        gzip::Open},
    Row{Format::kBzip2,
        "bzip2",
        {bzip2::kMagic},
        ".bz2 .tbz2=.tar .tbz=.tar .tb2=.tar",
        bzip2::Open},
    Row{Format::kCompress,
        "compress",
        {compress::kMagic},
        ".z .taz=.tar",
        compress::Open,
        kUnchecked},
    Row{Format::kPlain, "plain", {}, "", nullptr, kUnchecked},
};

}  // namespace

std::span<const StreamFormat> StreamFormats() { return kStreamTable; }

const StreamFormat& RowOf(Format format) { return kStreamTable.at(static_cast<size_t>(format)); }

FramingPtr OpenFraming(Format format, SourcePtr source, const ReadOptions& options) {
  const auto open = RowOf(format).open;
  return open != nullptr ? open(std::move(source), options) : nullptr;
}

std::unique_ptr<Packer> MakePacker(Format format, Sink& out, const PackOptions& options) {
  if (options.dense && format != Format::kLz4s2)
    Fail(ErrorKind::kUsage, "only the lz4s format can be dense");
  if (format == Format::kXz) return xz::MakePacker(out, options);
  if (!options.filter.empty()) Fail(ErrorKind::kUsage, "only the xz format has filters");
  if (format == Format::kLz4) return lz4::MakePacker(out, options);
  if (format == Format::kLz4s1) return lz4s::v1::MakePacker(out, options);
  return std::make_unique<lz4s::FilePacker>(out, options);
}

}  // namespace lz4sfs
