#pragma once

#include <string>
#include <vector>

namespace lz4sfs::tools {

// The whole program. The first argument is its name. Returns the exit status.
int RunProgram(std::vector<std::string> arguments);

class Command;

// The same for a program that is one command.
int RunAlone(Command& command, const std::vector<std::string>& arguments);

}  // namespace lz4sfs::tools
