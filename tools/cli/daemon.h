#pragma once

#include <functional>
#include <string>

namespace lz4sfs::tools {

// Runs `work`, which calls `ready` once it answers. That tells whoever started it: systemd, and
// unless it stays in the `foreground`, the parent process, which then returns. The work goes on
// without the terminal and the caller's descriptors, and logs to syslog. `action` goes in front of
// its errors. To be called before any thread starts. Returns the exit status.
int RunDaemon(bool foreground, const std::string& action,
              const std::function<void(const std::function<void()>& ready)>& work);

}  // namespace lz4sfs::tools
