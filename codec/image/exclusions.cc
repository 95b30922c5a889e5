#include "codec/image/exclusions.h"

#include <fmt/ranges.h>
#include <fnmatch.h>

#include <filesystem>

#include "codec/base/thread_locale.h"
#include "codec/image/tree_builder.h"

namespace lz4sfs::image {
namespace {

using Names = std::vector<std::string>;

constexpr std::string_view kAnyNames = "**";

// `?` and `[...]` stand for a byte in git, and for a character in tar.
bool Fits(const std::string& pattern, const char* text, int flags = 0,
          ThreadLocale::Charset charset = ThreadLocale::kBytes) {
  const ThreadLocale locale(charset);
  return fnmatch(pattern.c_str(), text, flags) == 0;
}

bool StartsAtRoot(std::string_view pattern) {
  return pattern.starts_with("/") || pattern.starts_with("./");
}

bool MatchesLoosely(const std::string& pattern, bool from_root, const std::string& path) {
  const bool ascii = std::ranges::all_of(path, [](unsigned char byte) { return byte < 0x80; });
  for (size_t at = 0; at < path.size();) {
    if (Fits(pattern, &path[at], FNM_LEADING_DIR) ||
        (!ascii && Fits(pattern, &path[at], FNM_LEADING_DIR, ThreadLocale::kUtf8)))
      return true;
    at = from_root ? path.size() : std::min(path.find('/', at), path.size()) + 1;
  }
  return false;
}

// True if `steps` match the first of `names`, one or more of them.
bool MatchesStart(const Names& steps, std::span<const std::string> names) {
  std::vector<bool> reached(names.size() + 1);  // By how many names the steps so far have matched.
  reached[0] = true;
  for (const std::string& step : steps) {
    if (step == kAnyNames) {
      std::fill(std::find(reached.begin(), reached.end(), true), reached.end(), true);
      continue;
    }
    for (size_t count = names.size(); count != 0; --count)
      reached[count] = reached[count - 1] && Fits(step, names[count - 1].c_str());
    reached[0] = false;
  }
  return std::find(reached.begin() + 1, reached.end(), true) != reached.end();
}

// The ways in which the first names of a pattern may spell the packed folder.
std::vector<Names> SpellingsOf(const std::string& folder, std::string_view pattern) {
  if (folder.empty()) return {};
  if (pattern.starts_with('/'))
    return {PathSteps(std::filesystem::absolute(folder).lexically_normal().native())};
  Names names = PathSteps(folder);
  if (StartsAtRoot(pattern)) return {names};
  if (names.empty()) return {{"."}};
  std::vector<Names> spellings;
  for (auto first = names.begin(); first != names.end(); ++first)
    spellings.emplace_back(first, names.end());
  return spellings;
}

}  // namespace

Exclusions::Reading Exclusions::ReadingOf(std::string_view pattern) {
  Reading reading{NormalPath(pattern), StartsAtRoot(pattern)};
  while (pattern.ends_with(' ') && !pattern.ends_with("\\ ")) pattern.remove_suffix(1);
  reading.only_folders = pattern.ends_with('/');
  Names& steps = reading.steps = PathSteps(pattern);
  for (std::string& step : steps) {
    if (step.starts_with(kAnyNames) && step.find_first_not_of('*') == std::string::npos)
      step = kAnyNames;
  }
  if (steps.size() == 1 && !reading.loose_from_root) steps.emplace(steps.begin(), kAnyNames);
  // "a/**" is all inside a, and not a itself.
  if (!steps.empty() && steps.back() == kAnyNames) steps.emplace_back("*");
  return reading;
}

Exclusions::Exclusions(const std::vector<std::string>& patterns, const std::string& folder) {
  for (const std::string& text : patterns) {
    Pattern& pattern = patterns_.emplace_back(Pattern{text, {ReadingOf(text)}});
    const Names steps = PathSteps(text);
    for (const Names& names : SpellingsOf(folder, text)) {
      if (names.empty() || names.size() >= steps.size()) continue;
      const std::span first = std::span(steps).first(names.size());
      const bool literal = std::ranges::equal(first, names);
      if (!literal && (StartsAtRoot(text) || !MatchesStart({first.begin(), first.end()}, names)))
        continue;
      const std::string rest =
          fmt::format("/{}{}", fmt::join(std::span(steps).subspan(names.size()), "/"),
                      text.ends_with('/') ? "/" : "");
      Reading& reading = pattern.readings.emplace_back(ReadingOf(rest));
      if (literal) continue;
      reading.best = Match::kLoose;
      reading.loose_from_root = !first.back().ends_with('*');
    }
  }
}

Exclusions::Match Exclusions::Reading::Of(const Path& path) const {
  const size_t count = path.names.size() - (only_folders && !path.is_folder ? 1 : 0);
  if (MatchesStart(steps, std::span(path.names).first(count))) return best;
  return MatchesLoosely(loose, loose_from_root, path.text) ? Match::kLoose : Match::kNone;
}

Exclusions::Path Exclusions::PathOf(std::string_view text, bool is_folder) {
  return {NormalPath(text), PathSteps(text), is_folder};
}

bool Exclusions::Matches(std::string_view path, bool is_folder) const {
  if (patterns_.empty()) return false;
  const Path parsed = PathOf(path, is_folder);
  return !parsed.names.empty() && std::ranges::any_of(patterns_, [&](const Pattern& pattern) {
    return std::ranges::any_of(
        pattern.readings, [&](const Reading& each) { return each.Of(parsed) != Match::kNone; });
  });
}

bool Exclusions::Take(std::string_view path, bool is_folder) {
  if (!Matches(path, is_folder)) return false;
  const Path parsed = PathOf(path, is_folder);
  std::vector<Pattern*> loosely;
  bool meant = false;
  for (Pattern& pattern : patterns_) {
    for (Reading& reading : pattern.readings) {
      const Match match = reading.Of(parsed);
      if (match == Match::kNone) continue;
      reading.took = true;
      if (match == Match::kLoose) loosely.push_back(&pattern);
      meant |= match == Match::kMeant;
      // So the other readings count only for what this one would not have taken.
      if (match == Match::kMeant && &reading == pattern.readings.data()) break;
    }
  }
  for (Pattern* pattern : loosely) {
    if (!meant && pattern->surplus.empty()) pattern->surplus = parsed.text;
  }
  return true;
}

std::vector<std::string> Exclusions::Warnings() const {
  std::vector<std::string> warnings;
  Names idle;
  for (const Pattern& pattern : patterns_) {
    const auto taking = std::ranges::count(pattern.readings, true, &Reading::took);
    const bool ambiguous = pattern.readings[0].took && taking > 1;
    if (pattern.text.starts_with('!')) {
      warnings.push_back(fmt::format(
          "the pattern '{}' takes nothing back in: what another matches stays out", pattern.text));
    } else if (!pattern.surplus.empty()) {
      warnings.push_back(
          fmt::format("the pattern '{}' leaves out more than it would in gitignore, such as '{}'",
                      pattern.text, pattern.surplus));
    } else if (ambiguous) {
      warnings.push_back(fmt::format(
          "the pattern '{}' matches both with and without the packed folder's name in front",
          pattern.text));
    } else if (taking == 0 && !pattern.text.starts_with('#')) {
      idle.push_back(pattern.text);
    }
  }
  if (!idle.empty())
    warnings.push_back(fmt::format("nothing was left out by '{}'", fmt::join(idle, "', '")));
  return warnings;
}

}  // namespace lz4sfs::image
