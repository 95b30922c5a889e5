#pragma once

#include <sys/types.h>

#include "codec/io/file.h"

namespace lz4sfs {

// A small process that aborts the mount's connection if the daemon is killed.
//
// A push waits in the kernel for a page that is being read. If the daemon is killed just then, the
// read is never answered, the pushing thread never ends, and so the connection is never closed.
class Guard {
 public:
  // To be made on the main thread, before any other starts. Without the means, it does nothing.
  // If `to_unmount` is not empty, it also clears the dead mount there.
  explicit Guard(const std::string& to_unmount);
  ~Guard();
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;

  void Watch(dev_t mount);

 private:
  pid_t process_ = -1;
  Fd orders_;
};

}  // namespace lz4sfs
