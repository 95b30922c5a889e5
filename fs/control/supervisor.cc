#include "fs/control/supervisor.h"

#include <poll.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>

#include "codec/io/child_process.h"
#include "fs/control/stop_signals.h"
#include "fs/log/log.h"

namespace lz4sfs {
namespace {

using Clock = std::chrono::steady_clock;

// So many deaths in a row, each after a shorter life than this, are a crash loop.
constexpr unsigned kMostEarlyDeaths = 20;
constexpr std::chrono::seconds kShortLife{30};
constexpr int kLookMilliseconds = 200;
// What kept a child from starting may pass.
constexpr int kRetryMilliseconds = 500;
constexpr std::chrono::seconds kLongestStop{10};

struct Death {
  std::string cause;
  bool by_error = false;
};

bool IsReadable(int fd, int milliseconds) {
  pollfd polled{fd, POLLIN, 0};
  return poll(&polled, 1, milliseconds) > 0;
}

// A thread that pushes waits in the kernel, past any signal, for a read that is under way. So a
// process may neither end nor dump its core before its successor has answered that read.
bool IsDying(pid_t child) try {
  const ByteVector bytes = ReadSmallFile(fmt::format("/proc/{}/status", child), kMiB);
  const std::string_view status = AsText(bytes);
  return status.find("\nState:\tZ") != std::string_view::npos ||
         status.find("\nCoreDumping:\t1") != std::string_view::npos;
} catch (const std::exception&) {
  return false;
}

[[noreturn]] void RunChild(const std::function<void()>& serve, int last_words) {
  DieOfStopSignals();
  try {
    serve();
    _exit(0);
  } catch (const std::exception&) {
    const Error error = CurrentError();
    _exit(write(last_words, error.what(), std::strlen(error.what())) > 0 ? 1 : 2);
  }
}

std::optional<Death> Judge(int status, int last_words) {
  if (WIFSIGNALED(status))
    return Death{fmt::format("signal {} ({})", WTERMSIG(status), strsignal(WTERMSIG(status)))};
  if (WEXITSTATUS(status) == 0) return std::nullopt;
  ByteVector words(4 * kKiB);
  words.resize(ReadFullyAt(last_words, 0, words));
  if (words.empty()) return Death{fmt::format("exit status {}", WEXITSTATUS(status))};
  return Death{std::string(AsText(words)), true};
}

// Nothing if the child has done its work.
std::optional<Death> Await(pid_t child, int stop_fd, int last_words) {
  const Fd ended(static_cast<int>(syscall(SYS_pidfd_open, child, 0)));
  Clock::time_point unasked = Clock::now();
  for (bool was_dying = false;;) {
    IsReadable(ended.get(), kLookMilliseconds);
    if (int status = 0; waitpid(child, &status, WNOHANG) == child) return Judge(status, last_words);
    // At the second look, none of its threads is still taking a request.
    const bool dying = IsDying(child);
    if (std::exchange(was_dying, dying) && dying) return Death{"a signal"};
    if (!IsReadable(stop_fd, 0)) unasked = Clock::now();
    if (Clock::now() - unasked > kLongestStop) kill(child, SIGKILL);
  }
}

}  // namespace

void Supervise(int stop_fd, const std::function<void(uint16_t takeovers)>& serve) {
  std::signal(SIGCHLD, SIG_DFL);
  unsigned early_deaths = 0;
  for (uint16_t takeovers = 0; takeovers != UINT16_MAX; ++takeovers) {
    while (waitpid(-1, nullptr, WNOHANG) > 0) {  // Those that were given up while they were dying.
    }
    const Fd last_words = FileInMemory({});
    const Clock::time_point born = Clock::now();
    const pid_t child = fork();
    if (child == 0) RunChild([&] { serve(takeovers); }, last_words.get());
    const std::optional<Death> death =
        child > 0 ? Await(child, stop_fd, last_words.get())
                  : Death{fmt::format("cannot fork: {}", std::strerror(errno)), true};
    if (!death || IsReadable(stop_fd, death->by_error ? kRetryMilliseconds : 0)) return;
    early_deaths = Clock::now() - born < kShortLife ? early_deaths + 1 : 0;
    if (early_deaths == kMostEarlyDeaths) {
      Fail(ErrorKind::kIo,
           "giving up on a crash loop: the serving process has died {} times in a row, each within "
           "{} s, and last of {}",
           early_deaths, kShortLife.count(), death->cause);
    }
    Log(Severity::kWarning, fmt::format("the serving process {} has died of {}; another takes over",
                                        child, death->cause));
  }
  Fail(ErrorKind::kLimit, "giving up: the serving process has died {} times", UINT16_MAX);
}

}  // namespace lz4sfs
