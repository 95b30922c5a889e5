#include "codec/formats/formats.h"

#include <map>

#include "codec/base/text.h"
#include "codec/bzip2/framing.h"
#include "codec/lz4/framing.h"
#include "codec/xz/framing.h"
#include "codec/zstd/framing.h"

namespace lz4sfs {
namespace {

// LZ4 and zstd share their skippable frames.
Format SniffPastSkippable(const Source& source) {
  SourceCursor in(source, {0, source.size()});
  Leftovers ignored;
  SkipSkippableFrames(in, ignored);
  return AsText(in.Peek(4)).starts_with(zstd::kMagic) ? Format::kZstd : Format::kLz4;
}

bool FitsName(const ArchiveFormat& format, Bytes head) {
  return format.recognises_if_named != nullptr && format.recognises_if_named(head);
}

}  // namespace

FileFormat SniffMagic(Bytes head) {
  for (const ArchiveFormat& row : ArchiveFormats()) {
    if (row.recognises != nullptr && row.recognises(head)) return {.archive = &row};
  }
  // These two magics are letters that a text may start with: the byte after them must fit too.
  const std::string_view text = AsText(head);
  if (text.starts_with(xz::kLzipMagic) && text.size() > 4 && head[4] > 1) return {};
  if (text.starts_with(bzip2::kMagic) && text.size() > 3 && (text[3] < '1' || text[3] > '9')) {
    return {};
  }
  for (const StreamFormat& row : StreamFormats()) {
    for (const std::string_view magic : row.magics) {
      if (!magic.empty() && text.starts_with(magic)) return {row.format};
    }
  }
  return {};
}

FileFormat Sniff(const Source& source, std::string_view name) {
  const ByteVector head = source.Head(ArchiveFormat::kHeadSize);
  if (const FileFormat format = SniffMagic(head); format.known()) return format;
  if (head.size() >= 4 && IsSkippableMagic(Load<uint32_t>(head.data()))) {
    return {SniffPastSkippable(source)};
  }
  if (AsText(head).starts_with("LZ4s") && head.size() >= 6 && head[5] == 0xFF) {
    Fail(ErrorKind::kUnsupported,
         "it is damaged, or in a version of LZ4s that needs a newer lz4sfs");
  }
  for (const ArchiveFormat& row : ArchiveFormats()) {
    if (row.is_in != nullptr && row.is_in(source)) return {.archive = &row};
  }
  const std::optional<DecodedName> decoded = DecodeName(name);
  const auto [stream, archive] = decoded ? decoded->suggested : FileFormat();
  if (xz::LooksLikeLzma(head, stream == Format::kLzma || stream == Format::kLzip)) {
    return {Format::kLzma};
  }
  // Four zeros are what is left of Hadoop's framing when it holds nothing.
  if (lz4::LooksLikeHadoop(source) ||
      (stream == Format::kLz4 && head.size() == 4 && AllZero(head))) {
    return {Format::kHadoopLz4};
  }
  const bool named =
      archive != nullptr && (FitsName(*archive, head) ||
                             (archive->is_hidden_in != nullptr && archive->is_hidden_in(source)));
  return {.archive = named ? archive : nullptr};
}

FileFormat SniffHidden(const Source& source) {
  for (const ArchiveFormat& row : ArchiveFormats()) {
    if (row.is_hidden_in != nullptr && row.is_hidden_in(source)) return {.archive = &row};
  }
  return {};
}

const ArchiveFormat* SniffInside(Bytes head, bool expected) {
  for (const ArchiveFormat& row : ArchiveFormats()) {
    if (row.in_streams && (row.recognises(head) || (expected && FitsName(row, head)))) return &row;
  }
  return nullptr;
}

std::optional<DecodedName> DecodeName(std::string_view name) {
  struct Meaning {
    std::string_view replacement;
    size_t rank;
    FileFormat format;
  };
  static const auto kSuffixes = [] {
    std::map<std::string_view, Meaning> suffixes;
    const auto add = [&](std::string_view words, FileFormat format) {
      for (const std::string_view word : Split(words, ' ')) {
        if (word.empty()) continue;
        const std::vector<std::string_view> sides = Split(word, '=');
        suffixes.emplace(sides[0],
                         Meaning{sides.size() > 1 ? sides[1] : "", suffixes.size(), format});
      }
    };
    for (const StreamFormat& row : StreamFormats()) add(row.suffixes, {row.format});
    for (const ArchiveFormat& row : ArchiveFormats()) add(row.suffixes, {.archive = &row});
    return suffixes;
  }();

  const size_t dot = name.rfind('.');
  if (dot == std::string_view::npos) return std::nullopt;
  const auto found = kSuffixes.find(Lowercase(name.substr(dot)));
  if (found == kSuffixes.end()) return std::nullopt;
  const Meaning& meaning = found->second;
  DecodedName decoded{std::string(name.substr(0, dot)), {}, meaning.rank, meaning.format};
  decoded.file += meaning.replacement;
  const size_t inner_dot = std::min(decoded.file.rfind('.'), decoded.file.size());
  const auto inner = kSuffixes.find(Lowercase(decoded.file.substr(inner_dot)));
  const ArchiveFormat* inside = inner != kSuffixes.end() ? inner->second.format.archive : nullptr;
  decoded.folder =
      inside != nullptr && inside->in_streams ? decoded.file.substr(0, inner_dot) : decoded.file;
  if (!image::IsValidName(decoded.folder)) return std::nullopt;
  return decoded;
}

std::string DecodedFileName(std::string_view name) {
  const std::optional<DecodedName> decoded = DecodeName(name);
  return decoded ? decoded->file : std::string(name);
}

}  // namespace lz4sfs
