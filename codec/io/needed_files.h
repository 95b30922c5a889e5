#pragma once

#include <sys/stat.h>

#include <map>
#include <string>

#include "codec/base/error.h"

namespace lz4sfs {

// The files that a command reads, and that none of its outputs may replace.
class NeededFiles {
 public:
  // `role` completes "the output is ...".
  void Add(const struct stat& status, std::string role) {
    if (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode))
      roles_.emplace(KeyOf(status), std::move(role));
  }
  void Add(const std::string& path, std::string role) {
    if (struct stat status{}; stat(path.c_str(), &status) == 0) Add(status, std::move(role));
  }

  // Null unless it is one of them.
  const std::string* RoleOf(const struct stat& status) const {
    const auto found = roles_.find(KeyOf(status));
    return found != roles_.end() ? &found->second : nullptr;
  }

  // Throws kUsage if it is one of them.
  void Spare(const struct stat& status) const {
    if (const std::string* role = RoleOf(status))
      Fail(ErrorKind::kUsage, "the output is {}", *role);
  }

 private:
  static std::pair<dev_t, ino_t> KeyOf(const struct stat& status) {
    return {status.st_dev, status.st_ino};
  }

  std::map<std::pair<dev_t, ino_t>, std::string> roles_;
};

}  // namespace lz4sfs
