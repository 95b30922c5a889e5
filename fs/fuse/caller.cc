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
  return std::ranges::any_of(Split(status, '\n'), [](std::string_view line) {
    return (line.starts_with("SigPnd:") || line.starts_with("ShdPnd:")) &&
           (ParseHex(line.substr(7)) & kEnding) != 0;
  });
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
  // The thread sends its request a moment before it goes to sleep.
  std::string call = ReadAbout(thread, "syscall");
  for (int tries = 0; tries < 100 && call.starts_with("running"); ++tries) {
    sched_yield();
    call = ReadAbout(thread, "syscall");
  }
  // The call's number and then its arguments, of which the fourth is the mask.
  const std::vector<std::string_view> words = Split(call, ' ');
  return words.size() < 5 || words[0] != std::to_string(SYS_statx) ||
         (ParseHex(words[4]) & (STATX_SIZE | STATX_BLOCKS)) != 0;
}

}  // namespace lz4sfs
