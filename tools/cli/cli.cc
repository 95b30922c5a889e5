#include "tools/cli/cli.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "codec/lz4s/decoder/decoder.h"
#include "codec/net/url.h"
#include "tools/cli/command.h"

namespace lz4sfs::tools {
namespace {

// CLI11 reads "[a,b]" as a list, but a file may have such a name. No argument can hold this byte.
constexpr char kShield = '\0';
constexpr size_t kHelpColumn = 30;

std::string Unshielded(const std::string& word) {
  return word.substr(word.starts_with(kShield) ? 1 : 0);
}

// CLI11 does not show that an operand of ours may be repeated.
class HelpFormatter final : public CLI::Formatter {
 public:
  HelpFormatter() { column_width(kHelpColumn); }

  std::string make_option_usage(const CLI::Option* option) const override {
    const std::string name = option->get_name() + (option->get_allow_extra_args() ? "..." : "");
    return option->get_required() ? name : "[" + name + "]";
  }
};

void AddOption(CLI::App& app, const Option& option) {
  app.option_defaults()->group(option.group.empty() ? app.get_help_ptr()->get_group()
                                                    : option.group);
  if (!option.operand() && option.value.empty()) {
    app.add_flag_callback(
           option.names, [option] { option.Set(""); }, option.help)
        ->disable_flag_override();
    return;
  }
  const CLI::callback_t set = [option](const CLI::results_t& values) {
    for (const std::string& value : values) option.Set(Unshielded(value));
    return true;
  };
  CLI::Option* added = app.add_option(option.names, set, option.help)->type_name(option.value);
  const bool many = option.repeatable();
  if (many && option.operand()) added->expected(-1);
  added->multi_option_policy(many ? CLI::MultiOptionPolicy::TakeAll
                                  : CLI::MultiOptionPolicy::TakeLast);
  added->required(option.count == Option::kRequired || option.count == Option::kOneOrMore);
}

// As in "SOURCE... MOUNTPOINT". CLI11 would give all the words to the first, or take no options
// after them.
void AddOperands(CLI::App& app, const Option& many, const Option& last) {
  const CLI::callback_t set = [many, last](const CLI::results_t& values) {
    if (values.size() < 2) throw CLI::RequiredError(last.names);
    for (const std::string& value : values)
      (&value != &values.back() ? many : last).Set(Unshielded(value));
    return true;
  };
  app.add_option(many.names, set, many.help)
      ->type_name("")
      ->expected(-1)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll)
      ->required();
  app.add_option(last.names, CLI::callback_t(), last.help)->type_name("");
}

// mount(8) calls its helper as: mount.TYPE SOURCE FOLDER [-sfnv] [-o OPTIONS] [-t TYPE].
std::vector<std::string> FromMountHelper(const std::vector<std::string>& arguments) {
  std::vector<std::string> translated = {"lz4sfs", "mount"};
  for (size_t i = 1; i < arguments.size(); ++i) {
    const std::string& word = arguments[i];
    if (word == "-t") {
      ++i;
    } else if (word.size() > 1 && word[0] == '-' &&
               word.find_first_not_of("sfnv", 1) == std::string::npos) {
      if (word.find('f') != std::string::npos) return {};  // Only pretend.
      if (word.find('s') != std::string::npos)
        translated.insert(translated.end(), {"-o", "sloppy"});
    } else {
      translated.push_back(word);
    }
  }
  return translated;
}

// A mistyped command line is quoted back, and may hold a URL.
std::string WithoutSecrets(std::string message, const std::vector<std::string>& arguments) {
  for (const std::string& argument : arguments) {
    const size_t at =
        IsUrl(argument) || IsInRegistry(argument) ? message.find(argument) : std::string::npos;
    if (at != std::string::npos) message.replace(at, argument.size(), ShownLocation(argument));
  }
  return message;
}

void AddCommand(CLI::App& app, Command& command) {
  const Command::About about = command.about();
  std::string footer = about.details + "\n\nExamples:";
  for (const std::string& example : about.examples) footer += "\n  " + example;
  app.footer(footer);
  const Options options = command.options();
  for (size_t i = 0; i < options.size(); ++i) {
    const bool leads_to_last = options[i].count == Option::kOneOrMore && i + 1 < options.size() &&
                               options[i + 1].operand();
    if (leads_to_last) {
      AddOperands(app, options[i], options[i + 1]);
      ++i;
    } else {
      AddOption(app, options[i]);
    }
  }
}

// Returns a status if all is done, as after --help.
std::optional<int> Parse(CLI::App& app, const std::vector<std::string>& arguments,
                         const std::string& command) {
  std::vector<std::string> reversed(arguments.rbegin(), arguments.rend() - 1);
  for (std::string& word : reversed) word.insert(0, word.starts_with('[') ? 1 : 0, kShield);
  try {
    app.parse(reversed);
  } catch (const CLI::Success& done) {
    return app.exit(done);
  } catch (const CLI::ParseError& error) {
    Fail(ErrorKind::kUsage, "{}: see '{} --help'", WithoutSecrets(error.what(), arguments),
         command);
  }
  return std::nullopt;
}

int Reporting(const std::function<int()>& run) {
  try {
    const int status = run();
    FlushPrinted();
    return status;
  } catch (const std::exception&) {
    return ReportError(CurrentError());
  }
}

int Dispatch(const std::vector<std::string>& arguments) {
  CLI::App app("Shows compressed files as plain files, and packs files for that.", "lz4sfs");
  app.set_version_flag("--version", [] {
    return fmt::format("lz4sfs {} (decoder kernel: {})", LZ4SFS_VERSION, lz4s::ActiveKernel().name);
  });
  app.formatter(std::make_shared<HelpFormatter>());
  app.require_subcommand(1);
  const std::vector<CommandPtr> commands = AllCommands();
  Command* chosen = nullptr;
  for (const CommandPtr& command : commands) {
    const Command::About about = command->about();
    CLI::App& sub = *app.add_subcommand(about.name, about.summary);
    if (arguments.size() < 2 || arguments[1] != about.name) continue;
    chosen = command.get();
    AddCommand(sub, *chosen);
  }
  app.footer(
      "'lz4sfs COMMAND --help' tells more. Sizes take K, M or G; '-' is standard input or "
      "output.\n\n"
      "Examples:\n  lz4sfs pack dataset/\n  lz4sfs mount dataset.lz4s mnt/\n  lz4sfs unmount mnt/");
  if (arguments.size() > 1 && chosen == nullptr && !arguments[1].starts_with('-')) {
    if (arguments[1] == "umount")
      Fail(ErrorKind::kUsage, "'umount' is not a command: use 'unmount'");
    if (arguments[1] != "help") {
      Fail(ErrorKind::kUsage, "'{}' is not a command: see 'lz4sfs --help'",
           ShownLocation(arguments[1]));
    }
    return Dispatch({"lz4sfs", arguments.size() > 2 ? arguments[2] : "-h", "--help"});
  }
  if (const auto status =
          Parse(app, arguments, chosen != nullptr ? "lz4sfs " + chosen->about().name : "lz4sfs"))
    return *status;
  if (chosen == nullptr)
    Fail(ErrorKind::kUsage, "the command must come first: see 'lz4sfs --help'");
  lz4s::ActiveKernel();  // A wrong LZ4SFS_KERNEL fails now, not in the middle of a mount.
  return chosen->Run();
}

}  // namespace

int RunProgram(std::vector<std::string> arguments) {
  if (!arguments.empty() && FileNameOf(arguments[0]).starts_with("mount."))
    arguments = FromMountHelper(arguments);
  if (arguments.empty()) return 0;
  return Reporting([&] { return Dispatch(arguments); });
}

int RunAlone(Command& command, const std::vector<std::string>& arguments) {
  return Reporting([&] {
    const Command::About about = command.about();
    CLI::App app(about.summary, about.name);
    app.set_version_flag("--version", about.name + " " LZ4SFS_VERSION);
    app.formatter(std::make_shared<HelpFormatter>());
    AddCommand(app, command);
    const std::optional<int> status = Parse(app, arguments, about.name);
    return status ? *status : command.Run();
  });
}

}  // namespace lz4sfs::tools
