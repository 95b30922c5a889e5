#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace lz4sfs {

// Converts text between two encodings, whose names iconv knows. For one thread at a time.
class Converter {
 public:
  // Both throw kUnsupported.
  explicit Converter(const std::string& from, const std::string& to = "UTF-8");
  std::string Convert(std::string_view text);

 private:
  std::string charset_;  // The one that is not UTF-8.
  std::shared_ptr<void> handle_;
};

}  // namespace lz4sfs
