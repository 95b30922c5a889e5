#include "codec/io/home.h"

#include <fcntl.h>
#include <pwd.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <optional>

namespace lz4sfs {

namespace {

// By one of getpwuid_r and getpwnam_r.
template <typename Find, typename Key>
std::optional<std::string> HomeBy(Find find, Key key) {
  passwd user{};
  passwd* found = nullptr;
  std::array<char, 16384> strings{};
  find(key, &user, strings.data(), strings.size(), &found);
  return found != nullptr ? std::optional<std::string>(user.pw_dir) : std::nullopt;
}

}  // namespace

std::string HomeFolder() {
  const char* home = std::getenv("HOME");
  if (home != nullptr && home[0] == '/') return home;
  return HomeBy(getpwuid_r, geteuid()).value_or("/nonexistent");
}

std::string WithHome(const std::string& path) {
  if (!path.starts_with('~')) return path;
  const size_t end = std::min(path.find('/'), path.size());
  const std::optional<std::string> home =
      end == 1 ? HomeFolder() : HomeBy(getpwnam_r, path.substr(1, end - 1).c_str());
  return home ? *home + path.substr(end) : path;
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
