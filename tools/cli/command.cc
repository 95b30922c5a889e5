#include "tools/cli/command.h"

#include <cstdio>

#include "codec/base/text.h"
#include "codec/net/url.h"
#include "fs/log/log.h"
#include "tools/cli/progress.h"
#include "tools/cli/terminal.h"

namespace lz4sfs::tools {

std::vector<CommandPtr> AllCommands() {
  std::vector<CommandPtr> commands;
  for (const auto make :
       {PackCommand, MountCommand, UnmountCommand, CatCommand, LsCommand, UnpackCommand,
        JsonCommand, InfoCommand, VerifyCommand, IndexCommand, TrainCommand, PublishCommand,
        StoreCommand, StatsCommand, GenerateCommand}) {
    commands.push_back(make());
  }
  return commands;
}

Options WithLog(Options options, WorkspaceOptions& target) {
  target.warn = [](const std::string& message) {
    Progress::Erase();
    Log(Severity::kWarning, message);
  };
  target.read.password->SetAsking(AskForPassword);
  return std::move(options) +
         Grouped(kGeneralGroup, {{"--log-level", "debug|info|warn|error|off",
                                  "What is logged (default warn)", SetLogLevel}});
}

void Attempt(std::string_view verb, const std::string& location,
             const std::function<void()>& work) {
  InContext(location == "-" ? fmt::format("cannot {} standard input", verb)
                            : fmt::format("cannot {} '{}'", verb, ShownLocation(location)),
            work);
}

int AttemptEach(std::string_view verb, const std::vector<std::string>& locations,
                const std::function<void(const std::string&)>& work) {
  int status = 0;
  for (const std::string& location : locations) {
    try {
      Attempt(verb, location, [&] { work(location); });
    } catch (const Error& error) {
      status = std::max(status, ReportError(error));
    }
  }
  return status;
}

int ReportError(const Error& error) {
  std::fflush(stdout);
  try {
    std::fputs(fmt::format("lz4sfs: {}\n", Printable(error.what())).c_str(), stderr);
  } catch (const std::bad_alloc&) {
    std::fputs("lz4sfs: out of memory\n", stderr);
  }
  return error.kind() == ErrorKind::kUsage ? 2 : 1;
}

int ReportFailure(std::string_view verb, const std::string& location, const Error& error) {
  return AttemptEach(verb, {location},
                     [&](const std::string& /*location*/) { throw Error(error); });
}

void Print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size())
    FailErrno("cannot write to standard output");
}

void FlushPrinted() {
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
    FailErrno("cannot write to standard output");
}

}  // namespace lz4sfs::tools
