#include "tools/cli/terminal.h"

#include <fcntl.h>
#include <termios.h>
#include <unistd.h>

#include <csignal>

#include "codec/base/defer.h"
#include "codec/io/file.h"
#include "tools/cli/progress.h"

namespace lz4sfs::tools {
namespace {

constexpr std::array kEndingSignals = {SIGINT, SIGTERM, SIGQUIT};

// For the handler of those.
int silenced_terminal = -1;
termios usual_settings;

void RestoreAndEnd(int signal) {
  tcsetattr(silenced_terminal, TCSANOW, &usual_settings);
  std::raise(signal);
}

// Standard input may be the archive, while a person still watches standard error.
Fd OpenTerminal() {
  for (const int fd : {STDIN_FILENO, STDERR_FILENO}) {
    if (isatty(fd) != 0 && (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDWR) return Duplicate(fd);
    if (isatty(fd) != 0) return Fd(open("/dev/tty", O_RDWR | O_CLOEXEC));
  }
  return {};
}

}  // namespace

std::optional<std::string> AskForPassword() {
  const Fd terminal = OpenTerminal();
  if (!terminal || tcgetattr(terminal.get(), &usual_settings) != 0) return std::nullopt;
  const Progress::Pause pause;
  silenced_terminal = terminal.get();
  struct sigaction action{};
  action.sa_handler = RestoreAndEnd;
  action.sa_flags = SA_RESETHAND;
  std::array<struct sigaction, kEndingSignals.size()> before{};
  for (size_t i = 0; i < before.size(); ++i) {
    sigaction(kEndingSignals[i], nullptr, &before[i]);
    if (before[i].sa_handler == SIG_DFL) sigaction(kEndingSignals[i], &action, nullptr);
  }
  const Defer restore([&] {
    tcsetattr(terminal.get(), TCSANOW, &usual_settings);
    for (size_t i = 0; i < before.size(); ++i) sigaction(kEndingSignals[i], &before[i], nullptr);
  });
  termios silent = usual_settings;
  silent.c_lflag = (silent.c_lflag & ~tcflag_t{ECHO}) | ECHONL;
  tcsetattr(terminal.get(), TCSANOW, &silent);
  WriteFully(terminal.get(), AsBytes("Password: "));
  std::string line;
  for (uint8_t byte = 0; ReadFully(terminal.get(), {&byte, 1}) == 1;
       line += static_cast<char>(byte)) {
    if (byte == '\n') return line;
  }
  return std::nullopt;
}

}  // namespace lz4sfs::tools
