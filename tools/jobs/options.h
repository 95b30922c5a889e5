#pragma once

// An option is described once. The command line, `-o`, the C library, the manual and the shell
// completions all work from that description.

#include <algorithm>
#include <array>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "cache/open/workspace.h"

namespace lz4sfs::tools {

struct Option {
  enum Count : uint8_t { kOptional, kRequired, kAny, kOneOrMore };

  std::string names;  // "-o,--output", or "SOURCE" for an operand.
  std::string value;  // "FILE", "a|b" for a choice, or nothing for a flag or an operand.
  std::string help;
  std::function<void(const std::string&)> set;  // Throws kUsage.
  Count count = kOptional;
  std::string group;  // Its heading in the help. Empty for those that are a command's own.

  bool operand() const { return !names.starts_with('-'); }
  bool repeatable() const { return count == kAny || count == kOneOrMore; }
  bool takes_path() const {
    constexpr std::array<std::string_view, 6> kPaths = {"FILE", "DIR",  "OUT",
                                                        "OLD",  "DICT", "SOCKET"};
    return std::ranges::find(kPaths, value) != kPaths.end();
  }
  // "cache-size", or nothing for an operand.
  std::string LongName() const;
  // Checks a choice, and names the option in errors.
  void Set(const std::string& text) const;
};

using Options = std::vector<Option>;

Options operator+(Options first, const Options& second);

inline constexpr const char* kGeneralGroup = "Caches, threads and the log";

// Puts them all under one heading.
Options Grouped(const std::string& group, Options options);

// The targets must outlive the options.
Option Flag(std::string names, std::string help, bool& target);
Option Text(std::string names, std::string value, std::string help, std::string& target,
            Option::Count count = Option::kOptional);
Option Texts(std::string names, std::string value, std::string help,
             std::vector<std::string>& target, Option::Count count = Option::kAny);
Option Size(std::string names, std::string help, uint64_t& target);
Option Threads(unsigned& target);

// Those of every command that reads.
Options ReadingOptions(WorkspaceOptions& target);
// The part of those that is about servers, caches and threads.
Options FetchingOptions(WorkspaceOptions& target);

uint64_t ParseInRange(std::string_view text, uint64_t least, uint64_t most);

// Applies "cache_size=1G" or "layer". False if no option has that name.
bool ApplySetting(const Options& options, std::string_view setting);
// The same for several. Throws kUsage for an unknown name.
void ApplySettings(const Options& options, const std::vector<std::string>& settings);

}  // namespace lz4sfs::tools
