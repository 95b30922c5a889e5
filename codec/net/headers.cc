#include "codec/net/headers.h"

#include <algorithm>

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/io/text_file.h"

namespace lz4sfs {
namespace {

std::string_view TakeToken(std::string_view& text) {
  const auto in_token = [](char c) {
    return c > ' ' && c < '\x7F' &&
           std::string_view(R"x("(),/:;<=>?@[\]{})x").find(c) == std::string_view::npos;
  };
  const std::string_view token(text.begin(), std::ranges::find_if_not(text, in_token));
  text.remove_prefix(token.size());
  return token;
}

// A quoted string, or else all up to the next comma: servers leave URLs unquoted.
std::string TakeValue(std::string_view& text) {
  if (!text.starts_with('"')) {
    const std::string_view value = text.substr(0, text.find(','));
    text.remove_prefix(value.size());
    return std::string(Trimmed(value));
  }
  std::string value;
  size_t at = 1;
  for (; at < text.size() && text[at] != '"'; ++at) {
    if (text[at] == '\\' && at + 1 < text.size()) ++at;
    value += text[at];
  }
  text.remove_prefix(std::min(at + 1, text.size()));
  return value;
}

std::optional<uint64_t> ParseOffset(std::string_view text) {
  uint64_t number = 0;
  if (!ParseNumber(text, number) || number > limits::kContentSize) return std::nullopt;
  return number;
}

}  // namespace

std::vector<std::string> ReadHeaderFile(const std::string& path) {
  std::vector<std::string> headers;
  size_t number = 0;
  for (const std::string& whole : ReadLines(path, kMiB)) {
    ++number;
    std::string_view line = Trimmed(whole);
    if (line.empty() || line.starts_with('#')) continue;
    // The `echo` of Windows keeps the quotes.
    if (line.size() > 1 && (line[0] == '"' || line[0] == '\'') && line.back() == line[0]) {
      line = Trimmed(line.substr(1, line.size() - 2));
    }
    std::string_view rest = line;
    if (TakeToken(rest).empty() || line.starts_with('\'') || !rest.starts_with(':') ||
        rest.find('\0') != std::string_view::npos) {
      Fail(ErrorKind::kUsage,
           "line {} of '{}' is not of the form 'Name: value', with a name of ASCII letters, digits "
           "and hyphens",
           number, path);
    }
    headers.emplace_back(line);
  }
  return headers;
}

std::string HeaderName(std::string_view line) { return Lowercase(line.substr(0, line.find(':'))); }

ContentRange ParseContentRange(std::string_view value) {
  if (Lowercase(TakeToken(value)) != "bytes" || value.empty()) return {};
  const std::vector<std::string_view> sides = Split(Trimmed(value.substr(1)), '/');
  if (sides.size() != 2) return {};
  ContentRange parsed{.total = ParseOffset(sides[1])};
  const std::vector<std::string_view> ends = Split(sides[0], '-');
  const std::optional<uint64_t> first = ParseOffset(ends.front());
  const std::optional<uint64_t> last = ParseOffset(ends.back());
  if (ends.size() == 2 && first && last && *first <= *last &&
      *last < parsed.total.value_or(UINT64_MAX)) {
    parsed.range = Range{*first, *last + 1 - *first};
  }
  return parsed;
}

std::optional<ChallengeParameters> FindBearerChallenge(std::string_view value) {
  std::optional<ChallengeParameters> bearer;
  while (!(value = Trimmed(value)).empty()) {
    const std::string word = Lowercase(TakeToken(value));
    value = Trimmed(value);
    if (word.empty()) {
      value.remove_prefix(1);
    } else if (value.starts_with('=')) {
      value = Trimmed(value.substr(1));
      std::string parameter = TakeValue(value);
      if (bearer) (*bearer)[word] = std::move(parameter);
    } else if (bearer) {
      break;  // The next challenge.
    } else if (word == "bearer") {
      bearer.emplace();
    }
  }
  return bearer;
}

}  // namespace lz4sfs
