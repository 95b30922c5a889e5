#include "fs/tree/json_names.h"

#include <climits>

#include "codec/base/text.h"
#include "codec/image/tables.h"
#include "codec/json/map_builder.h"
#include "codec/json/query.h"

namespace lz4sfs {
namespace {

constexpr std::string_view kIndexMark = "~#";

bool IsReserved(std::string_view key) { return key.empty() || key == "." || key == ".."; }

}  // namespace

std::string NameOfMember(const json::Child& member) {
  if (IsReserved(member.key)) return "~" + member.key;
  std::string name = json::EscapeStep(std::string_view(member.key).substr(0, NAME_MAX + 1));
  if (name.size() <= NAME_MAX && name.find('\0') == std::string::npos) return name;
  return fmt::format("{}{}", kIndexMark, member.index);
}

std::optional<uint64_t> IndexInName(std::string_view name) {
  uint64_t index = 0;
  const bool is_one =
      name.starts_with(kIndexMark) && ParseNumber(name.substr(kIndexMark.size()), index);
  return is_one ? std::optional(index) : std::nullopt;
}

std::string KeyInName(std::string_view name) {
  if (name.starts_with('~') && IsReserved(name.substr(1))) return std::string(name.substr(1));
  std::string key;
  for (size_t at = 0; at < name.size(); ++at) {
    const bool escape = name[at] == '~' && at + 1 < name.size();
    key += !escape ? name[at] : (name[++at] == '0' ? '~' : '/');
  }
  return key;
}

std::optional<std::string> DocumentStem(std::string_view name) {
  const std::string lower = Lowercase(name);
  const std::string stem(name.substr(0, name.rfind('.')));
  const bool is_json =
      lower.ends_with(".json") || lower.ends_with(".geojson") || json::IsLinesName(name);
  return is_json && image::IsValidName(stem) ? std::optional(stem) : std::nullopt;
}

}  // namespace lz4sfs
