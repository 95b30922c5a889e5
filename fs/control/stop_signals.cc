#include "fs/control/stop_signals.h"

#include <sys/eventfd.h>

#include <atomic>
#include <csignal>

namespace lz4sfs {
namespace {

std::atomic<int> stop_event = -1;

void Handle(void (*handler)(int)) {
  struct sigaction action{};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction before{};
    sigaction(signal, nullptr, &before);
    const bool nohup = signal == SIGHUP && before.sa_handler == SIG_IGN;
    if (!nohup) sigaction(signal, &action, nullptr);
  }
}

}  // namespace

int CatchStopSignals() {
  stop_event = eventfd(0, EFD_CLOEXEC);
  Handle([](int /*signal*/) { eventfd_write(stop_event, 1); });
  std::signal(SIGPIPE, SIG_IGN);
  // Whoever started us may have had them blocked.
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  return stop_event;
}

void DieOfStopSignals() { Handle(SIG_DFL); }

}  // namespace lz4sfs
