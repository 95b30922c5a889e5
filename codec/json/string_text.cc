#include "codec/json/string_text.h"

#include <charconv>

#include "codec/base/cancel.h"

namespace lz4sfs::json {
namespace {

constexpr size_t kPieceSize = 64 * kKiB;
constexpr size_t kHexEscapeSize = 6;
constexpr uint32_t kReplacement = 0xFFFD;

Range Inside(Range string) {
  if (string.size < 2) FailDamaged("damaged: the JSON map does not fit the document");
  return {string.offset + 1, string.size - 2};
}

// The number in the \uXXXX that `text` starts with.
std::optional<uint32_t> HexEscape(std::string_view text) {
  uint32_t unit = 0;
  if (text.size() < kHexEscapeSize || !text.starts_with("\\u") ||
      std::from_chars(&text[2], text.data() + kHexEscapeSize, unit, 16).ec != std::errc())
    return std::nullopt;
  return unit;
}

void AppendUtf8(uint32_t code, std::string& out) {
  constexpr std::array<uint32_t, 4> kLeads = {0, 0xC0, 0xE0, 0xF0};
  const int more = (code >= 0x80 ? 1 : 0) + (code >= 0x800 ? 1 : 0) + (code >= 0x10000 ? 1 : 0);
  out += static_cast<char>(kLeads.at(more) | code >> (6 * more));
  for (int left = more; left-- != 0;) out += static_cast<char>(0x80 | (code >> (6 * left) & 0x3F));
}

void TakeEscape(SourceCursor& in, std::string& out) {
  const std::string_view ahead = AsText(in.Peek(2 * kHexEscapeSize));
  std::optional<uint32_t> code = HexEscape(ahead);
  if (!code) {
    const char letter = AsText(in.Take(2))[1];
    const size_t known = std::string_view("bfnrt").find(letter);
    out += known != std::string_view::npos ? std::string_view("\b\f\n\r\t")[known] : letter;
    return;
  }
  const uint32_t low = HexEscape(ahead.substr(kHexEscapeSize)).value_or(0);
  const bool pair = *code >> 10 == 0x36 && low >> 10 == 0x37;
  if (pair) code = 0x10000 + ((*code & 0x3FF) << 10 | (low & 0x3FF));
  AppendUtf8(*code >> 11 == 0x1B ? kReplacement : *code, out);
  in.Skip(pair ? 2 * kHexEscapeSize : kHexEscapeSize);
}

// Gives the next `size` bytes of text, or up to three more, unless the string ends before.
std::string TakeText(SourceCursor& in, size_t size) {
  ThrowIfCancelled();
  std::string out;
  while (out.size() < size && in.remaining() != 0) {
    const std::string_view ahead = AsText(in.Peek()).substr(0, size - out.size());
    const std::string_view plain = ahead.substr(0, ahead.find('\\'));
    out += plain;
    in.Skip(plain.size());
    if (plain.size() != ahead.size()) TakeEscape(in, out);
  }
  return out;
}

}  // namespace

bool IsString(const Source& document, Range value) {
  return value.size != 0 && document.Read({value.offset, 1})[0] == '"';
}

void WriteStringText(const Source& document, Range string, Sink& out) {
  for (SourceCursor in(document, Inside(string)); in.remaining() != 0;)
    out.Write(AsBytes(TakeText(in, kPieceSize)));
}

StringText::StringText(const Source& document, Range string)
    : document_(document), inside_(Inside(string)) {
  for (SourceCursor in(document, inside_); in.remaining() != 0;) {
    marks_.push_back({size_, in.position()});
    size_ += TakeText(in, kPieceSize).size();
  }
}

void StringText::Fill(uint64_t offset, MutableBytes out) const {
  // Each escape is longer than what it stands for.
  if (size_ == inside_.size) {
    document_.ReadAt(inside_.offset + offset, out);
    return;
  }
  const Mark& mark = *std::prev(std::ranges::upper_bound(marks_, offset, {}, &Mark::in_text));
  SourceCursor in(document_, {mark.in_document, inside_.end() - mark.in_document});
  const uint64_t skipped = offset - mark.in_text;
  const std::string text = TakeText(in, skipped + out.size());
  if (text.size() < skipped + out.size()) FailTruncated();
  CopyBytes(AsBytes(text).subspan(skipped, out.size()), out.data());
}

}  // namespace lz4sfs::json
