#pragma once

// The user's own folders.

#include <string>

#include "codec/io/file.h"

namespace lz4sfs {

std::string HomeFolder();
// `path` with a first "~" or "~USER" replaced, as a shell does it.
std::string WithHome(const std::string& path);

// The folder that a variable such as XDG_CACHE_HOME names, or else `in_home`, such as ".cache".
std::string UsersFolder(const char* variable, const char* in_home);

// Makes those folders along the path that are missing, for this user alone.
void MakeOwnFolders(int start, const std::string& path);
// Throws if another user may write to it.
void RequireOwn(const Fd& folder);
// Both of the above.
Fd OpenOwnFolder(const std::string& path);

}  // namespace lz4sfs
