#include "tools/cli/report.h"

#include "codec/base/text.h"

namespace lz4sfs::tools {

void Report::Text(std::string key, std::string_view value) {
  fields_.push_back({std::move(key), JsonString(value), Printable(value)});
}

void Report::Number(std::string key, uint64_t value) {
  Json(std::move(key), std::to_string(value));
}

void Report::Size(std::string key, uint64_t value) {
  Number(std::move(key), value);
  if (value >= kKiB) fields_.back().text += fmt::format(" ({})", HumanSize(value));
}

void Report::Share(std::string key, uint64_t part, uint64_t whole) {
  const double share =
      static_cast<double>(part) / static_cast<double>(std::max<uint64_t>(whole, 1));
  fields_.push_back({std::move(key), whole != 0 ? fmt::format("{:.4f}", share) : "null",
                     whole != 0 ? fmt::format("{:.1f}%", 100 * share) : "-"});
}

void Report::Bool(std::string key, bool value) {
  fields_.push_back({std::move(key), value ? "true" : "false", value ? "yes" : "no"});
}

void Report::List(std::string key, const std::vector<std::string>& values) {
  Field field{std::move(key), "[", ""};
  for (const std::string& value : values) {
    field.json += (field.text.empty() ? "" : ",") + JsonString(value);
    field.text += (field.text.empty() ? "" : ", ") + Printable(value);
  }
  field.json += "]";
  fields_.push_back(std::move(field));
}

void Report::Json(std::string key, std::string json) {
  std::string text = Printable(json);
  fields_.push_back({std::move(key), std::move(json), std::move(text)});
}

std::string Report::AsJson() const {
  std::string json;
  for (const Field& field : fields_)
    json += fmt::format("{}\"{}\":{}", json.empty() ? "" : ",", field.key, field.json);
  return "{" + json + "}";
}

std::string Report::AsText() const {
  std::string text;
  for (const Field& field : fields_) {
    std::string label = field.key + ":";
    std::ranges::replace(label, '_', ' ');
    text += fmt::format("{:<15} {}\n", label, field.text);
  }
  return text;
}

}  // namespace lz4sfs::tools
