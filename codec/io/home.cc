#include "codec/io/home.h"

#include <fcntl.h>
#include <pwd.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

namespace lz4sfs {

std::string HomeFolder() {
  const char* home = std::getenv("HOME");
  if (home != nullptr && home[0] == '/') return home;
  passwd user{};
  passwd* found = nullptr;
  std::array<char, 16384> strings{};
  getpwuid_r(geteuid(), &user, strings.data(), strings.size(), &found);
  return found != nullptr ? user.pw_dir : "/nonexistent";
}

std::string UsersFolder(const char* variable, const char* in_home) {
  const char* named = std::getenv(variable);
  return named != nullptr && named[0] == '/' ? named : HomeFolder() + "/" + in_home;
}

void MakeOwnFolders(int start, const std::string& path) {
  for (size_t slash = 0; slash != std::string::npos;) {
    slash = path.find('/', slash + 1);
    if (mkdirat(start, path.substr(0, slash).c_str(), 0700) != 0 && errno != EEXIST) FailErrno();
  }
}

Fd OpenOwnFolder(const std::string& path) {
  MakeOwnFolders(AT_FDCWD, path);
  Fd folder = OpenPath(path, O_RDONLY | O_DIRECTORY);
  RequireOwn(folder);
  return folder;
}

void RequireOwn(const Fd& folder) {
  const struct stat status = StatOf(folder.get());
  if (status.st_uid != geteuid() || (status.st_mode & 022) != 0)
    Fail(ErrorKind::kIo, "other users may write to it");
}

}  // namespace lz4sfs
