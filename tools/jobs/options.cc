#include "tools/jobs/options.h"

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/io/charset.h"
#include "codec/io/home.h"
#include "codec/io/text_file.h"
#include "codec/net/headers.h"

namespace lz4sfs::tools {

std::string Option::LongName() const {
  const size_t dashes = names.find("--");
  return dashes == std::string::npos ? "" : names.substr(dashes + 2);
}

void Option::Set(const std::string& text) const {
  InContext(LongName().empty() ? names : "--" + LongName(), [&] {
    const std::vector<std::string_view> choices = Split(value, '|');
    if (choices.size() > 1 && std::ranges::find(choices, text) == choices.end()) {
      Fail(ErrorKind::kUsage, "'{}' is not one of {}", text, value);
    }
    // A shell leaves the tilde in --cache-dir=~/x alone, and fstab has no shell.
    set(takes_path() ? WithHome(text) : text);
  });
}

Options operator+(Options first, const Options& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Options Grouped(const std::string& group, Options options) {
  for (Option& option : options) option.group = group;
  return options;
}

Option Flag(std::string names, std::string help, bool& target) {
  return {std::move(names), "", std::move(help),
          [&target](const std::string& /*none*/) { target = true; }};
}

Option Text(std::string names, std::string value, std::string help, std::string& target,
            Option::Count count) {
  return {std::move(names), std::move(value), std::move(help),
          [&target](const std::string& text) { target = text; }, count};
}

Option Texts(std::string names, std::string value, std::string help,
             std::vector<std::string>& target, Option::Count count) {
  return {std::move(names), std::move(value), std::move(help),
          [&target](const std::string& text) { target.push_back(text); }, count};
}

Option Size(std::string names, std::string help, uint64_t& target) {
  return {std::move(names), "SIZE", std::move(help),
          [&target](const std::string& text) { target = ParseSize(text); }};
}

Option Threads(unsigned& target) {
  return {"--threads", "N", "Threads to work with (default, or 0: one for each core)",
          [&target](const std::string& text) {
            target = static_cast<unsigned>(ParseInRange(text, 0, 256));
            if (target == 0) target = AvailableCores();
          }};
}

Options ReadingOptions(WorkspaceOptions& target) {
  return Grouped(
             "Reading",
             {
                 {"--dict", "FILE", "A dictionary that the data was packed with; repeatable",
                  [&](const std::string& path) {
                    target.read.dictionaries.push_back(std::make_shared<Dictionary>(
                        ReadSmallFile(path, limits::kDictionaryFileSize)));
                    target.needed.Add(path, "the dictionary");
                    struct stat status{};
                    target.dictionary_is_fleeting |= stat(path.c_str(), &status) != 0 ||
                                                     !S_ISREG(status.st_mode) ||
                                                     status.st_nlink == 0;
                  },
                  Option::kAny},
                 {"--digest", "sha256:HEX",
                  "Check every byte against this digest, which 'info' prints",
                  [&](const std::string& text) { target.read.digest = ParseDigest(text); }},
                 {"--password-file", "FILE",
                  "Its first line is the password of a zip or 7z; a terminal is asked otherwise",
                  [&](const std::string& path) {
                    const std::vector<std::string> lines = ReadLines(path, 64 * kKiB);
                    target.read.password->Set(lines.empty() ? "" : lines[0]);
                    target.needed.Add(path, "the password file");
                  }},
                 {"--name-charset", "NAME",
                  "The encoding of zip names that are not marked as UTF-8, such as CP932 or CP866",
                  [&](const std::string& name) {
                    try {
                      Converter(name).Convert("");
                    } catch (const Error& error) {
                      Fail(ErrorKind::kUsage, "{}: 'iconv -l' lists them", error.what());
                    }
                    target.read.name_charset = name;
                  }},
                 Flag("--salvage", "Take what is whole before a cut or damage, and warn",
                      target.read.salvage),
             }) +
         FetchingOptions(target);
}

Options FetchingOptions(WorkspaceOptions& target) {
  return Grouped(
             "Servers and registries",
             {
                 {"--platform", "OS/ARCH[/VARIANT]",
                  "Which image of an OCI index to take (default: this machine's)",
                  [&](const std::string& text) {
                    target.platform = archives::Platform::Parse(text);
                  }},
                 Flag("--plain-http", "Talk to a registry without TLS", target.registry.plain_http),
                 {"--header-file", "FILE", "HTTP headers to send, one 'Name: value' a line",
                  [&](const std::string& path) {
                    target.http.headers = ReadHeaderFile(path);
                    target.needed.Add(path, "the header file");
                  }},
                 {"--ca-file", "FILE", "Certificates to trust for HTTPS",
                  [&](const std::string& path) {
                    target.http.ca_file = AbsolutePath(path);
                    target.needed.Add(path, "the file of certificates");
                  }},
                 {"--timeout", "SECONDS",
                  "When a server that sends nothing is tried again (default 15)",
                  [&](const std::string& text) {
                    target.http.timeout = std::chrono::seconds(ParseInRange(text, 1, 3600));
                  }},
                 {"--retries", "N", "How often a failed request is repeated (default 4)",
                  [&](const std::string& text) {
                    target.http.attempts = 1 + static_cast<int>(ParseInRange(text, 0, 16));
                  }},
             }) +
         Grouped(
             kGeneralGroup,
             {
                 Threads(target.threads),
                 Size("--cache-size", "Memory for decoded data (default 256M)", target.cache_size),
                 Text("--cache-dir", "DIR",
                      "Where indexes, shadows and downloads are kept (default ~/.cache/lz4sfs)",
                      target.cache_folder),
                 Size("--cache-dir-size", "Its limit (default 10G); 0 keeps nothing",
                      target.cache_folder_size),
             });
}

uint64_t ParseInRange(std::string_view text, uint64_t least, uint64_t most) {
  uint64_t number = 0;
  if (!ParseNumber(text, number) || number < least || number > most) {
    Fail(ErrorKind::kUsage, "'{}' is not a number from {} to {}", text, least, most);
  }
  return number;
}

bool ApplySetting(const Options& options, std::string_view setting) {
  const size_t equals = setting.find('=');
  std::string name(setting.substr(0, equals));
  std::ranges::replace(name, '_', '-');
  const auto option = std::ranges::find(options, name, &Option::LongName);
  if (name.empty() || option == options.end()) return false;
  if (option->value.empty() != (equals == std::string_view::npos)) {
    Fail(ErrorKind::kUsage, "the option '{}' {}", setting.substr(0, equals),
         option->value.empty() ? "takes no value" : "needs a value");
  }
  option->Set(std::string(option->value.empty() ? "" : setting.substr(equals + 1)));
  return true;
}

void ApplySettings(const Options& options, const std::vector<std::string>& settings) {
  for (const std::string& setting : settings) {
    if (!ApplySetting(options, setting)) Fail(ErrorKind::kUsage, "'{}' is not an option", setting);
  }
}

}  // namespace lz4sfs::tools
