#pragma once

#include <optional>

#include "codec/io/file.h"

namespace lz4sfs::tools {

// Tells whoever started a mount that it answers: the parent process, and systemd.
class Daemon {
 public:
  // Call it before any thread starts. The child gets nothing. The parent waits, and gets the status
  // to exit with: 0 once the child is ready, else the child's own.
  std::optional<int> Fork();

  // After a Fork, this also leaves the terminal, closes the caller's descriptors, and logs to
  // syslog.
  void Ready();

 private:
  Fd parent_;
  std::vector<Fd> inherited_;
};

}  // namespace lz4sfs::tools
