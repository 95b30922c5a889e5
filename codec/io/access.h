#pragma once

// Who may use a file, and passing that on to what is made of it.

#include <sys/stat.h>

#include <vector>
#include "codec/io/xattrs.h"

namespace lz4sfs {

struct Access {
  // `fd` may be open with O_PATH.
  static Access Of(int fd);

  struct stat status{};
  Xattrs xattrs;
};

// Gives the file `fd` the owner, mode, ACL and other xattrs of `model`, as far as we may, and never
// opens it to anybody new. Returns what could not be passed on, in words.
std::vector<std::string> CopyAccess(const Access& model, int fd);

// Takes from the group and from others the rights to read that `model` does not give them. `fd` may
// be a folder.
void NarrowAccess(const Access& model, int fd);

}  // namespace lz4sfs
