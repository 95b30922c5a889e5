#include "fs/fuse/caller.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>

#include "codec/base/text.h"
#include "codec/io/file.h"

namespace lz4sfs {
namespace {

// Empty if it cannot be read.
std::string ReadAbout(pid_t thread, std::string_view name) {
  // In a new PID namespace, /proc may still be that of the old one.
  static const bool kOurs = [] {
    std::array<char, 32> self{};
    return readlink("/proc/self", self.data(), self.size() - 1) > 0 &&
           self.data() == std::to_string(getpid());
  }();
  if (thread == 0 || !kOurs) return {};
  const Fd file(open(fmt::format("/proc/{}/{}", thread, name).c_str(), O_RDONLY | O_CLOEXEC));
  std::string text(8 * kKiB, '\0');
  text.resize(
      static_cast<size_t>(std::max<ssize_t>(read(file.get(), text.data(), text.size()), 0)));
  return text;
}

uint64_t ParseHex(std::string_view text) {
  return std::strtoull(std::string(text).c_str(), nullptr, 16);
}

bool HasEndingSignal(std::string_view status) {
  constexpr uint64_t kEnding = 1 << (SIGHUP - 1) | 1 << (SIGINT - 1) | 1 << (SIGQUIT - 1) |
                               1 << (SIGKILL - 1) | 1 << (SIGTERM - 1);
  constexpr uint64_t kHarmless = 1 << (SIGCHLD - 1) | 1 << (SIGCONT - 1) | 1 << (SIGSTOP - 1) |
                                 1 << (SIGTSTP - 1) | 1 << (SIGTTIN - 1) | 1 << (SIGTTOU - 1) |
                                 1 << (SIGURG - 1) | 1 << (SIGWINCH - 1);
  uint64_t pending = 0;
  uint64_t survived = kHarmless;
  for (const std::string_view line : Split(status, '\n')) {
    const std::string_view name = line.substr(0, 7);
    if (name == "SigPnd:" || name == "ShdPnd:") pending |= ParseHex(line.substr(7));
    if (name == "SigBlk:" || name == "SigIgn:" || name == "SigCgt:")
      survived |= ParseHex(line.substr(7));
  }
  return (pending & (kEnding | ~survived)) != 0;
}

// The number of the call that the thread waits in, and its first four arguments.
std::optional<std::array<uint64_t, 5>> CallOf(pid_t thread) {
  // The thread sends its request a moment before it goes to sleep.
  std::string text = ReadAbout(thread, "syscall");
  for (int tries = 0; tries < 100 && text.starts_with("running"); ++tries) {
    sched_yield();
    text = ReadAbout(thread, "syscall");
  }
  const std::vector<std::string_view> words = Split(text, ' ');
  std::array<uint64_t, 5> call{};
  if (words.size() < call.size() || !ParseNumber(words[0], call[0])) return std::nullopt;
  for (size_t i = 1; i < call.size(); ++i) call[i] = ParseHex(words[i]);
  return call;
}

}  // namespace

bool Interruption::Counts(pid_t thread) {
  // Nothing tells which signal a thread has got that we cannot see. It is let go after a while, so
  // that it can be killed. That while doubles, so that a reader who tries again gets through.
  static std::atomic<int> patience_seconds = 4;
  constexpr int kMostPatience = 4096;
  const Clock::time_point now = Clock::now();
  if (counts_ || now < next_look_) return counts_;
  next_look_ = now + std::chrono::milliseconds(20);
  if (const std::string status = ReadAbout(thread, "status"); !status.empty())
    return counts_ = HasEndingSignal(status);
  if (!first_asked_) first_asked_ = now;
  const int patience = patience_seconds;
  counts_ = now - *first_asked_ > std::chrono::seconds(patience);
  if (counts_) patience_seconds = std::min(2 * patience, kMostPatience);
  return counts_;
}

bool MayWantSize(pid_t thread) {
  const auto call = CallOf(thread);
  return !call || (*call)[0] != SYS_statx || ((*call)[4] & (STATX_SIZE | STATX_BLOCKS)) != 0;
}

bool IsEntering(pid_t thread) {
  constexpr std::array kCalls = {SYS_openat, SYS_openat2, SYS_execve, SYS_chdir};
  const auto call = CallOf(thread);
  return call && std::ranges::find(kCalls, (*call)[0]) != kCalls.end();
}

}  // namespace lz4sfs
