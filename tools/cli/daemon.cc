#include "tools/cli/daemon.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include "codec/io/file.h"
#include "fs/log/log.h"

namespace lz4sfs::tools {
namespace {

// The protocol of sd_notify(3): one datagram to the socket that the environment names.
void NotifySystemd() {
  const char* variable = std::getenv("NOTIFY_SOCKET");
  const std::string_view path = variable != nullptr ? variable : "";
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) return;
  std::ranges::copy(path, address.sun_path);
  if (path[0] == '@') address.sun_path[0] = '\0';
  const Fd channel(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const std::string message = fmt::format("READY=1\nMAINPID={}\n", getpid());
  sendto(channel.get(), message.data(), message.size(), MSG_NOSIGNAL,
         reinterpret_cast<const sockaddr*>(&address),
         static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size()));
}

class Daemon {
 public:
  // The child gets nothing. The parent waits, and gets the status to exit with: 0 once the child is
  // ready, else the child's own.
  std::optional<int> Fork();
  void Ready();
  bool detached() const { return detached_; }

 private:
  Fd parent_;
  std::vector<Fd> inherited_;
  bool detached_ = false;
};

std::optional<int> Daemon::Fork() {
  // A descriptor that the daemon took the place of would later be replaced with /dev/null.
  for (int fd = 0; fd >= 0 && fd <= STDERR_FILENO;) {
    fd = open("/dev/null", O_RDWR);
    if (fd > STDERR_FILENO) close(fd);
  }
  // They may name the source, so they stay until the mount answers. No helper gets them.
  for (const FolderEntry& entry : ListFolder(OpenPath("/proc/self/fd", O_PATH).get())) {
    const int fd = std::stoi(entry.name);
    if (fd > STDERR_FILENO && fcntl(fd, F_GETFD) == 0 && fcntl(fd, F_SETFD, FD_CLOEXEC) == 0)
      inherited_.emplace_back(fd);
  }
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) FailErrno();
  const Fd from_child(ends[0]);
  parent_ = Fd(ends[1]);
  const pid_t child = fork();
  if (child < 0) FailErrno("cannot start the daemon");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGTERM);  // A command that is killed leaves no mount to appear later.
    return std::nullopt;
  }
  parent_ = {};
  if (uint8_t ready = 0; ReadFully(from_child.get(), {&ready, 1}) == 1) return 0;
  int status = 0;
  waitpid(child, &status, 0);
  if (!WIFEXITED(status))
    Fail(ErrorKind::kIo, "the daemon was ended by signal {}", WTERMSIG(status));
  return std::max(WEXITSTATUS(status), 1);
}

void Daemon::Ready() {
  NotifySystemd();
  if (!parent_) return;
  prctl(PR_SET_PDEATHSIG, 0);
  setsid();
  inherited_.clear();
  LogToSyslog();
  detached_ = true;
  const Fd null = OpenPath("/dev/null", O_RDWR);
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(null.get(), fd);
  if (chdir("/") != 0) FailErrno();
  WriteFully(std::exchange(parent_, {}).get(), AsBytes("!"));
}

}  // namespace

int RunDaemon(bool foreground, const std::string& action,
              const std::function<void(const std::function<void()>& ready)>& work) {
  Daemon daemon;
  if (const std::optional<int> status = foreground ? std::nullopt : daemon.Fork()) return *status;
  try {
    InContext(action, [&] { work([&] { daemon.Ready(); }); });
  } catch (const Error& error) {
    if (daemon.detached()) Log(Severity::kError, error.what());
    throw;
  }
  return 0;
}

}  // namespace lz4sfs::tools
