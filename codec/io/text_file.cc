#include "codec/io/text_file.h"

#include "codec/base/text.h"
#include "codec/io/charset.h"
#include "codec/io/file.h"

namespace lz4sfs {
namespace {

using std::string_view_literals::operator""sv;

// By its byte-order mark, or by the zeros in a first character that is ASCII. Null for the rest.
const char* WideCharsetOf(std::string_view text) {
  if (text.size() < 2) return nullptr;
  if (text.starts_with("\0\0"sv)) return "UTF-32BE";
  if (text.starts_with("\xFE\xFF") || text[0] == '\0') return "UTF-16BE";
  if (!text.starts_with("\xFF\xFE") && text[1] != '\0') return nullptr;
  return text.substr(2).starts_with("\0\0"sv) ? "UTF-32LE" : "UTF-16LE";
}

}  // namespace

std::vector<std::string> ReadLines(const std::string& path, size_t limit) {
  std::string text(AsText(ReadSmallFile(path, limit)));
  if (const char* charset = WideCharsetOf(text)) {
    text = InContext(fmt::format("cannot read '{}'", path),
                     [&] { return Converter(charset).Convert(text); });
  }
  std::vector<std::string> lines;
  for (std::string_view rest = text; !rest.empty();) {
    // Files that were joined have a mark each.
    if (rest.starts_with(kByteOrderMark)) rest.remove_prefix(kByteOrderMark.size());
    const size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
    lines.emplace_back(rest.substr(0, end));
    rest.remove_prefix(std::min(end + (rest.substr(end).starts_with("\r\n") ? 2 : 1), rest.size()));
  }
  return lines;
}

}  // namespace lz4sfs
