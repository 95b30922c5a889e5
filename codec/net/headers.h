#pragma once

// HTTP header fields: as users write them, and as servers do (RFC 9110).

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs {

// Reads lines of "Name: value"; blank ones and those that start with "#" are skipped.
std::vector<std::string> ReadHeaderFile(const std::string& path);

// The name in a line of "Name: value", in lower case.
std::string HeaderName(std::string_view line);

struct ContentRange {
  std::optional<Range> range;  // A 416 has none.
  std::optional<uint64_t> total;
};

// What is missing or invalid is left empty.
ContentRange ParseContentRange(std::string_view value);

// By their names in lower case.
using ChallengeParameters = std::map<std::string, std::string, std::less<>>;

// The Bearer challenge among those of a WWW-Authenticate field.
std::optional<ChallengeParameters> FindBearerChallenge(std::string_view value);

}  // namespace lz4sfs
