#pragma once

#include <optional>
#include <string>

namespace lz4sfs::tools {

// Reads a line without showing it. Nothing if the command has no terminal.
std::optional<std::string> AskForPassword();

}  // namespace lz4sfs::tools
