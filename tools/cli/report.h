#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace lz4sfs::tools {

// Named values, for people or as one JSON object. Keys are in snake_case.
class Report {
 public:
  void Text(std::string key, std::string_view value);
  void Number(std::string key, uint64_t value);
  void Size(std::string key, uint64_t value);
  // People see a percentage.
  void Share(std::string key, uint64_t part, uint64_t whole);
  void Bool(std::string key, bool value);
  void List(std::string key, const std::vector<std::string>& values);
  // `json` must be valid.
  void Json(std::string key, std::string json);

  // One line.
  std::string AsJson() const;
  std::string AsText() const;

 private:
  struct Field {
    std::string key;
    std::string json;
    std::string text;
  };

  std::vector<Field> fields_;
};

}  // namespace lz4sfs::tools
