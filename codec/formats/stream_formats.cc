#include "codec/formats/formats.h"

#include <array>

#include "codec/archive/member_list.h"
#include "codec/base/text.h"
#include "codec/bzip2/framing.h"
#include "codec/gzip/framing.h"
#include "codec/lz4/framing.h"
#include "codec/lz4/layout.h"
#include "codec/lz4/packer.h"
#include "codec/lz4s/v1/layout.h"
#include "codec/lz4s/v1/packer.h"
#include "codec/lz4s/v2/packer.h"
#include "codec/xz/framing.h"
#include "codec/xz/packer.h"
#include "codec/zstd/framing.h"

namespace lz4sfs {
namespace {

struct Row {
  Format format;
  std::string_view name;
  std::array<std::string_view, 3> magics;
  // In lower case. "a=b" says that the suffix a stands for b and compression.
  std::string_view suffixes;
  FramingPtr (*open)(SourcePtr, const ReadOptions&) = nullptr;
};

FramingPtr OpenCompress(SourcePtr source, const ReadOptions& /*options*/) {
  return archives::OpenCompress(std::move(source));
}

// In the order of Format, which also settles disputes over a name.
constexpr std::array kTable = {
    Row{Format::kLz4s2, "LZ4s version 2", {lz4s::v2::kMarker}, ".lz4s"},
    Row{Format::kLz4s1, "LZ4s version 1", {lz4s::v1::kMarker}, ""},
    Row{Format::kLz4,
        "LZ4",
        {lz4::kFrameMagic, lz4::kLegacyMagic},
        ".lz4 .tlz4=.tar",
        lz4::OpenFrames},
    Row{Format::kMozillaLz4,
        "mozLz4",
        {lz4::kMozillaMagic},
        ".mozlz4 .jsonlz4=.json .baklz4=.bak",
        lz4::OpenMozilla},
    Row{Format::kHadoopLz4, "Hadoop LZ4", {}, "", lz4::OpenHadoop},
    Row{Format::kZstd, "zstd", {zstd::kMagic}, ".zst .zstd .pzstd .tzst=.tar", zstd::Open},
    Row{Format::kXz, "xz", {xz::kXzMagic}, ".xz .txz=.tar", xz::OpenXz},
    Row{Format::kLzip, "lzip", {xz::kLzipMagic}, ".lz .lzip .tlz=.tar", xz::OpenLzip},
    Row{Format::kLzma, "lzma", {}, ".lzma", xz::OpenLzma},
    Row{Format::kGzip, "gzip", {gzip::kMagic}, ".gz .gzip .tgz=.tar", gzip::Open},
    Row{Format::kBzip2,
        "bzip2",
        {bzip2::kMagic},
        ".bz2 .tbz2=.tar .tbz=.tar .tb2=.tar",
        bzip2::Open},
    Row{Format::kCompress, "compress", {"\x1F\x9D"}, ".z .taz=.tar", OpenCompress},
    Row{Format::kTar, "tar", {}, ".tar=.tar"},
    Row{Format::k7z, "7z", {"7z\xBC\xAF\x27\x1C"}, ".7z"},
    Row{Format::kZip, "zip", {"PK\3\4", "PK\5\6", "PK\7\x08"}, ".zip"},
    Row{Format::kPlain, "plain", {}, ""},
};

const Row& RowOf(Format format) { return kTable.at(static_cast<size_t>(format)); }

// LZ4 and zstd share their skippable frames.
Format SniffPastSkippable(const Source& source) {
  SourceCursor in(source, {0, source.size()});
  SkipSkippableFrames(in);
  return AsText(in.Peek(4)).starts_with(zstd::kMagic) ? Format::kZstd : Format::kLz4;
}

}  // namespace

std::string_view FormatName(Format format) { return RowOf(format).name; }

std::optional<Format> SniffMagic(Bytes head) {
  if (archives::LooksLikeTar(head)) return Format::kTar;
  // These two magics are letters that a text may start with: the byte after them must fit too.
  const std::string_view text = AsText(head);
  if (text.starts_with(xz::kLzipMagic) && text.size() > 4 && head[4] > 1) return std::nullopt;
  if (text.starts_with(bzip2::kMagic) && text.size() > 3 && (text[3] < '1' || text[3] > '9')) {
    return std::nullopt;
  }
  for (const Row& row : kTable) {
    for (const std::string_view magic : row.magics) {
      if (!magic.empty() && text.starts_with(magic)) return row.format;
    }
  }
  return std::nullopt;
}

Format Sniff(const Source& source, std::string_view name) {
  const ByteVector head = source.Head(512);
  if (const std::optional<Format> format = SniffMagic(head)) return *format;
  if (head.size() >= 4 && IsSkippableMagic(Load<uint32_t>(head.data()))) {
    return SniffPastSkippable(source);
  }
  if (AsText(head).starts_with("LZ4s") && head.size() >= 6 && head[5] == 0xFF) {
    Fail(ErrorKind::kUnsupported,
         "it is damaged, or in a version of LZ4s that needs a newer lz4sfs");
  }
  const std::optional<DecodedName> decoded = DecodeName(name);
  const Format suggested = decoded ? decoded->suggested : Format::kPlain;
  if (xz::LooksLikeLzma(head, suggested == Format::kLzma || suggested == Format::kLzip)) {
    return Format::kLzma;
  }
  if (lz4::LooksLikeHadoop(source)) return Format::kHadoopLz4;
  // What is left of each format when it holds nothing, and a zip behind a program that unpacks it.
  if (suggested == Format::kLz4 && head.size() == 4 && AllZero(head)) return Format::kHadoopLz4;
  if (suggested == Format::kTar && AllZero(head)) return Format::kTar;
  return suggested == Format::kZip ? Format::kZip : Format::kPlain;
}

void FailUnknownFormat(const Source& source) {
  if (source.size() == 0) FailDamaged("truncated: the file is empty");
  FailDamaged("unknown format: it is not compressed, or its first bytes are damaged or missing");
}

FramingPtr OpenFraming(Format format, SourcePtr source, const ReadOptions& options) {
  const auto open = RowOf(format).open;
  return open != nullptr ? open(std::move(source), options) : nullptr;
}

std::unique_ptr<Packer> MakePacker(Format format, Sink& out, const PackOptions& options) {
  if (format == Format::kXz) return xz::MakePacker(out, options);
  if (!options.filter.empty()) Fail(ErrorKind::kUsage, "only the xz format has filters");
  if (format == Format::kLz4) return lz4::MakePacker(out, options);
  if (format == Format::kLz4s1) return lz4s::v1::MakePacker(out, options);
  return std::make_unique<lz4s::v2::V2Packer>(out, options);
}

std::optional<DecodedName> DecodeName(std::string_view name) {
  struct Meaning {
    std::string_view replacement;
    size_t rank;
    Format format;
  };
  static const auto kSuffixes = [] {
    std::map<std::string_view, Meaning> suffixes;
    for (const Row& row : kTable) {
      for (const std::string_view word : Split(row.suffixes, ' ')) {
        const std::vector<std::string_view> sides = Split(word, '=');
        suffixes.emplace(sides[0],
                         Meaning{sides.size() > 1 ? sides[1] : "", suffixes.size(), row.format});
      }
    }
    return suffixes;
  }();

  const size_t dot = name.rfind('.');
  if (dot == std::string_view::npos) return std::nullopt;
  const auto found = kSuffixes.find(Lowercase(name.substr(dot)));
  if (found == kSuffixes.end()) return std::nullopt;
  const Meaning& meaning = found->second;
  DecodedName decoded{std::string(name.substr(0, dot)), {}, meaning.rank, meaning.format};
  decoded.file += meaning.replacement;
  constexpr std::string_view kTar = ".tar";
  const bool tar = Lowercase(decoded.file).ends_with(kTar);
  decoded.folder = decoded.file.substr(0, decoded.file.size() - (tar ? kTar.size() : 0));
  if (!image::IsValidName(decoded.folder)) return std::nullopt;
  return decoded;
}

std::string DecodedFileName(std::string_view name) {
  const std::optional<DecodedName> decoded = DecodeName(name);
  return decoded ? decoded->file : std::string(name);
}

}  // namespace lz4sfs
