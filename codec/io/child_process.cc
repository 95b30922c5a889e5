#include "codec/io/child_process.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/text.h"

namespace lz4sfs {
namespace {

constexpr int kPipeSize = 1 << 20;
constexpr int kPollMilliseconds = 50;

std::vector<char*> Pointers(std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  return pointers;
}

void Need(int error) {
  errno = error;
  if (error != 0) FailErrno();
}

pid_t Spawn(ChildProcess::Command& command, const std::vector<int>& files) {
  posix_spawn_file_actions_t actions;
  posix_spawnattr_t attributes;
  Need(posix_spawn_file_actions_init(&actions));
  posix_spawnattr_init(&attributes);
  const Defer release([&] {
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
  });
  // Each goes by way of a high number, so that it takes the place of none that is still needed.
  const auto count = static_cast<int>(files.size());
  std::vector<Fd> high;
  for (const int file : files) {
    if (!high.emplace_back(fcntl(file, F_DUPFD_CLOEXEC, count))) FailErrno();
    Need(posix_spawn_file_actions_adddup2(&actions, high.back().get(),
                                          static_cast<int>(high.size()) - 1));
  }
  Need(posix_spawn_file_actions_addclosefrom_np(&actions, count));
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigaddset(&signals, SIGPIPE);  // That ends it if we are killed.
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  const std::vector<std::string> given = command.environment;
  for (char** own = environ; *own != nullptr; ++own) {
    const std::string_view setting = *own;
    const std::string_view name = setting.substr(0, setting.find('=') + 1);
    if (std::ranges::none_of(given,
                             [&](const std::string& each) { return each.starts_with(name); }))
      command.environment.emplace_back(setting);
  }
  pid_t id = 0;
  Need(posix_spawn(&id, command.arguments[0].c_str(), &actions, &attributes,
                   Pointers(command.arguments).data(), Pointers(command.environment).data()));
  return id;
}

}  // namespace

std::optional<std::string> FindProgram(std::string_view name) {
  const char* variable = std::getenv("PATH");  // mount(8) gives its helpers none.
  for (const std::string_view folder :
       Split(variable != nullptr ? variable : "/usr/local/bin:/usr/bin", ':')) {
    std::string path = fmt::format("{}/{}", folder, name);
    if (folder.starts_with('/') && access(path.c_str(), X_OK) == 0) return path;
  }
  return std::nullopt;
}

Fd FileInMemory(Bytes bytes) {
  Fd file(memfd_create("lz4sfs", MFD_CLOEXEC));
  if (!file) FailErrno();
  WriteFullyAt(file.get(), 0, bytes);
  return file;
}

ChildProcess::ChildProcess(Command command) : errors_(FileInMemory({})) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) FailErrno();
  output_ = Fd(ends[0]);
  const Fd its_end(ends[1]);
  fcntl(its_end.get(), F_SETPIPE_SZ, kPipeSize);
  const Fd input = FileInMemory(AsBytes(command.input));
  std::vector<int> files = {input.get(), its_end.get(), errors_.get()};
  files.insert(files.end(), command.more_files.begin(), command.more_files.end());
  id_ = InContext(fmt::format("cannot run '{}'", command.arguments[0]),
                  [&] { return Spawn(command, files); });
}

ChildProcess::~ChildProcess() {
  // If it has been reaped behind our back, its number may be another's by now.
  if (id_ == 0 || waitpid(id_, nullptr, WNOHANG) != 0) return;
  kill(id_, SIGKILL);
  Reap();
}

size_t ChildProcess::Read(MutableBytes out) {
  for (pollfd ready{output_.get(), POLLIN, 0}; poll(&ready, 1, kPollMilliseconds) <= 0;)
    ThrowIfCancelled();
  const ssize_t count = read(output_.get(), out.data(), out.size());
  if (count < 0) FailErrno();
  return static_cast<size_t>(count);
}

void ChildProcess::Reap() noexcept {
  // A program that links our library may ignore SIGCHLD. Then no status is to be had.
  int status = 0;
  while (waitpid(id_, &status, 0) < 0 && errno == EINTR) {
  }
  id_ = 0;
  status_ = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

ChildProcess::End ChildProcess::Wait() {
  if (id_ != 0) Reap();
  ByteVector text(kKiB);
  text.resize(ReadFullyAt(errors_.get(), 0, text));
  return {status_, std::string(AsText(text))};
}

}  // namespace lz4sfs
