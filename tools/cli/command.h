#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "tools/jobs/options.h"

namespace lz4sfs::tools {

// A subcommand, with the values of its options as its members.
class Command {
 public:
  struct About {
    std::string name;
    std::string summary;
    std::string details;
    std::vector<std::string> examples;
  };

  virtual ~Command() = default;

  virtual About about() const = 0;
  virtual Options options() = 0;
  // Returns the exit status, or throws.
  virtual int Run() = 0;
};

using CommandPtr = std::unique_ptr<Command>;

CommandPtr PackCommand();
CommandPtr TrainCommand();
CommandPtr MountCommand();
CommandPtr UnmountCommand();
CommandPtr CatCommand();
CommandPtr UnpackCommand();
CommandPtr LsCommand();
CommandPtr InfoCommand();
CommandPtr VerifyCommand();
CommandPtr IndexCommand();
CommandPtr JsonCommand();
CommandPtr PublishCommand();
CommandPtr StoreCommand();
CommandPtr StatsCommand();
CommandPtr GenerateCommand();

// All of the above, in the order of the help.
std::vector<CommandPtr> AllCommands();

// Adds --log-level, sends the warnings of `target` to the log, and lets it ask for a password.
Options WithLog(Options options, WorkspaceOptions& target);

// Runs `work`, and puts "cannot VERB 'LOCATION'" in front of its errors.
void Attempt(std::string_view verb, const std::string& location, const std::function<void()>& work);

// The same for each location. One that fails is reported, and the others still run.
int AttemptEach(std::string_view verb, const std::vector<std::string>& locations,
                const std::function<void(const std::string&)>& work);

// Prints the message on standard error. Returns the exit status that stands for it.
int ReportError(const Error& error);
// The same, with "cannot VERB 'LOCATION'" in front.
int ReportFailure(std::string_view verb, const std::string& location, const Error& error);

// To standard output, buffered. Throws if that fails.
void Print(std::string_view text);
void FlushPrinted();

}  // namespace lz4sfs::tools
