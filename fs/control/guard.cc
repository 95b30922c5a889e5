#include "fs/control/guard.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include <cerrno>
#include "fs/control/mount_table.h"

namespace lz4sfs {
namespace {

// The command line lies in one piece, from the program's name on.
void Rename(const std::string& name) {
  prctl(PR_SET_NAME, name.c_str());
  const ByteVector line = ReadSmallFile("/proc/self/cmdline", kGiB);
  // Not if the program was started through its loader.
  if (line.empty() || !AsText(line).starts_with(program_invocation_name)) return;
  std::fill_n(program_invocation_name, line.size(), '\0');
  name.copy(program_invocation_name, line.size() - 1);
}

void KeepWatch(pid_t daemon, int orders, const std::string& to_unmount) {
  // Whoever kills the daemon by its name or its group does not kill this too.
  Rename("fuse-guard");
  setsid();
  dup2(orders, STDIN_FILENO);
  closefrom(STDOUT_FILENO);
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR1);
  sigprocmask(SIG_SETMASK, &signals, nullptr);
  // It comes when the daemon's main thread ends, whatever becomes of the others.
  prctl(PR_SET_PDEATHSIG, SIGUSR1);
  dev_t mount = 0;
  if (chdir("/") != 0 || getppid() != daemon ||
      read(STDIN_FILENO, &mount, sizeof mount) != sizeof mount)
    return;
  const Fd abort = OpenAbortSwitch(mount);
  if (int signal = 0; (!abort && to_unmount.empty()) || sigwait(&signals, &signal) != 0) return;
  if (abort) WriteFully(abort.get(), AsBytes("1"));
  if (const auto there = FindMount(to_unmount); there && there->device == mount)
    Unmount(to_unmount, {.lazy = true});
}

}  // namespace

Guard::Guard(const std::string& to_unmount) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return;
  const Fd from_daemon(ends[0]);
  orders_ = Fd(ends[1]);
  const pid_t daemon = getpid();
  process_ = fork();
  if (process_ != 0) return;
  try {
    KeepWatch(daemon, from_daemon.get(), to_unmount);
  } catch (const std::exception&) {
    _exit(1);
  }
  _exit(0);
}

Guard::~Guard() {
  if (process_ < 0) return;
  kill(process_, SIGKILL);
  waitpid(process_, nullptr, 0);
}

void Guard::Watch(dev_t mount) {
  if (process_ > 0 && write(orders_.get(), &mount, sizeof mount) >= 0) orders_ = {};
}

}  // namespace lz4sfs
