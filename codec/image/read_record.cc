#include "codec/image/read_record.h"

#include <charconv>

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/io/text_file.h"

namespace lz4sfs::image {
namespace {

std::string Unescaped(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    uint8_t byte = 0;
    const bool escape = text.size() >= 4 && text.starts_with("\\x") &&
                        std::from_chars(&text[2], &text[2] + 2, byte, 16).ptr == &text[2] + 2;
    plain += escape ? static_cast<char>(byte) : text[0];
    text.remove_prefix(escape ? 4 : 1);
  }
  return plain;
}

}  // namespace

std::string RecordLine(const ReadPart& part) {
  std::string line = fmt::format("{} {} ", part.range.offset, part.range.size);
  for (const std::string_view piece : Split(part.path, '\\')) (line += Printable(piece)) += "\\x5c";
  line.resize(line.size() - 4);
  if (line.ends_with(' ')) line.replace(line.size() - 1, 1, "\\x20");
  return line + '\n';
}

std::vector<ReadPart> ReadRecordFile(const std::string& path) {
  std::vector<ReadPart> parts;
  for (const std::string& whole : ReadLines(path, limits::kRecordFileSize)) {
    const std::string_view line = Trimmed(whole);
    if (line.empty() || line.starts_with('#')) continue;
    const std::vector<std::string_view> words = Split(line, ' ');
    Range range;
    if (words.size() > 2 && words[2].starts_with('/') && ParseNumber(words[0], range.offset) &&
        ParseNumber(words[1], range.size)) {
      parts.push_back({Unescaped(line.substr(words[0].size() + words[1].size() + 2)),
                       range.Below(limits::kContentSize)});
    } else {
      parts.push_back({Unescaped(line), {0, limits::kContentSize}});
    }
  }
  return parts;
}

}  // namespace lz4sfs::image
