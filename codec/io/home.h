#pragma once

#include <string>

namespace lz4sfs {

std::string HomeFolder();

// The folder that a variable such as XDG_CACHE_HOME names, or else `in_home`, such as ".cache".
std::string UsersFolder(const char* variable, const char* in_home);

}  // namespace lz4sfs
