#include "codec/base/text.h"
#include "tools/cli/command.h"

namespace lz4sfs::tools {
namespace {

std::string Replaced(std::string_view text, char from, std::string_view to) {
  std::string result;
  for (const char c : text) result += c == from ? to : std::string_view(&c, 1);
  return result;
}

std::string Roff(std::string_view text) {
  return "\\&" +
         Replaced(Replaced(Replaced(Replaced(text, '\\', "\\e"), '-', "\\-"), '\'', "\\(aq"), '\n',
                  "\n\\&");
}

// The part of lz4sfs(1) that describes the commands.
std::string ManSections() {
  std::string page;
  for (const CommandPtr& command : AllCommands()) {
    const Command::About about = command->about();
    std::string usage = about.name;
    std::string list;
    for (const Option& option : command->options()) {
      const bool optional = option.count == Option::kOptional || option.count == Option::kAny;
      if (option.operand()) usage += optional ? " [" + option.names + "]" : " " + option.names;
      if (option.operand() && option.repeatable()) usage += "...";
      list +=
          fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}\n", Roff(Replaced(option.names, ',', ", ")),
                      Roff(option.value), Roff(option.help));
    }
    page += fmt::format(".SS {}\n{}.\n{}\n{}.PP\n.EX\n", Roff(usage), Roff(about.summary),
                        Roff(about.details), list);
    for (const std::string& example : about.examples) page += Roff(example) + "\n";
    page += ".EE\n";
  }
  return page;
}

std::string Choices(const Option& option) {
  return option.value.find('|') != std::string::npos ? Replaced(option.value, '|', " ") : "";
}

std::string BashCompletion() {
  std::string names;
  std::string cases;
  for (const CommandPtr& command : AllCommands()) {
    const std::string name = command->about().name;
    names += name + " ";
    std::string flags = "-h --help";
    std::string values;
    for (const Option& option : command->options()) {
      if (!option.operand()) flags += " " + Replaced(option.names, ',', " ");
      if (Choices(option).empty()) continue;
      values += fmt::format("    {}:{}:*) words='{}' ;;\n", name,
                            option.operand() ? name : option.names, Choices(option));
    }
    cases += fmt::format("    {}:*:-*) words='{}' ;;\n{}", name, flags, values);
  }
  return fmt::format(R"(# shellcheck shell=bash
_lz4sfs() {{
  local words=''
  case "${{COMP_WORDS[1]}}:$3:$2" in
{}  esac
  if ((COMP_CWORD == 1)); then words='{}--help --version'; fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")
}}
complete -o default -F _lz4sfs lz4sfs
)",
                     cases, names);
}

std::string ZshCompletion() {
  const auto quoted = [](const std::string& text) {
    return "'" + Replaced(text, '\'', R"('\'')") + "'";
  };
  std::string names;
  std::string cases;
  for (const CommandPtr& command : AllCommands()) {
    const Command::About about = command->about();
    names += "\n  " + quoted(about.name + ":" + about.summary);
    cases += fmt::format("  {}) _arguments --help '*:file:_files'", about.name);
    for (const Option& option : command->options()) {
      if (option.operand()) continue;
      const std::string action = Choices(option).empty() ? "_files" : "(" + Choices(option) + ")";
      const std::string help = Replaced(Replaced(option.help, ']', "\\]"), ':', "\\:");
      for (const std::string_view name : Split(option.names, ',')) {
        cases += " \\\n    " +
                 quoted(fmt::format("{}{}[{}]{}", option.count == Option::kAny ? "*" : "", name,
                                    help, option.value.empty() ? "" : ":value:" + action));
      }
    }
    cases += " ;;\n";
  }
  return fmt::format(R"(#compdef lz4sfs
local -a subcommands=({})
if ((CURRENT == 2)); then
  _describe command subcommands
  return
fi
shift words
((CURRENT--))
case $words[1] in
{}esac
)",
                     names, cases);
}

class Generate final : public Command {
  About about() const override {
    return {"generate",
            "Print shell completions, or the commands' part of the manual page",
            "Installing lz4sfs puts all three in place.",
            {"source <(lz4sfs generate bash)"}};
  }

  Options options() override {
    return {Text("WHAT", "bash|zsh|man", "What to print", what_, Option::kRequired)};
  }

  int Run() override {
    if (what_ == "man") Print(ManSections());
    if (what_ == "bash") Print(BashCompletion());
    if (what_ == "zsh") Print(ZshCompletion());
    return 0;
  }

  std::string what_;
};

}  // namespace

CommandPtr GenerateCommand() { return std::make_unique<Generate>(); }

}  // namespace lz4sfs::tools
