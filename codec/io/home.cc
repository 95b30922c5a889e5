#include "codec/io/home.h"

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

}  // namespace lz4sfs
