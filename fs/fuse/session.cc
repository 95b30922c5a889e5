#include "fs/fuse/session.h"

#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "codec/base/defer.h"
#include "codec/base/text.h"
#include "fs/control/mount_table.h"
#include "fs/log/log.h"

namespace lz4sfs {
namespace {

constexpr std::string_view kReadaheadKiB = "2048";

void LogForLibfuse(fuse_log_level level, const char* format, va_list arguments) {
  std::array<char, 1024> text{};
  std::vsnprintf(text.data(), text.size(), format, arguments);
  const std::string_view line = text.data();
  Log(level <= FUSE_LOG_ERR ? Severity::kError : Severity::kDebug,
      line.substr(0, line.find_last_not_of('\n') + 1));
}

std::string Escaped(std::string_view option) {
  std::string escaped;
  for (const char c : option) {
    if (c == ',' || c == '\\') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

}  // namespace

Session NewSession(Filesystem& fs, const std::vector<std::string>& options) {
  fuse_set_log_func(LogForLibfuse);
  std::string joined = fmt::format("-o{},default_permissions,subtype=lz4sfs,fsname={}",
                                   fs.traits.takes_notices ? "rw,noatime" : "ro",
                                   Escaped(Printable(fs.source).substr(0, 1024)));
  for (const std::string& option : options) {
    if (!option.ends_with("symfollow")) (joined += ',') += Escaped(option);
  }
  std::string program = "lz4sfs";
  std::array arguments = {program.data(), joined.data()};
  fuse_args parsed = FUSE_ARGS_INIT(arguments.size(), arguments.data());
  const Defer release([&] { fuse_opt_free_args(&parsed); });
  Session session(
      fuse_session_new(&parsed, &Filesystem::Operations(), sizeof(fuse_lowlevel_ops), &fs),
      fuse_session_destroy);
  if (session == nullptr) Fail(ErrorKind::kUsage, "libfuse refuses the mount options");
  fs.session = session.get();
  return session;
}

// libfuse unmounts by the path, whatever is there by now, unless it finds its connection dead.
void UnmountOwn(fuse_session* session, const std::string& path,
                std::optional<dev_t> device) noexcept {
  bool ours = false;
  try {
    const std::optional<MountRecord> there = FindMount(path);
    ours = !device || (there && there->device == device);
  } catch (const std::exception&) {
    ours = false;  // A dead mount is the lesser harm.
  }
  if (std::array<int, 2> ends{}; !ours && pipe2(ends.data(), O_CLOEXEC) == 0) {
    close(ends[0]);  // A pipe without a reader polls as a dead connection does.
    dup2(Fd(ends[1]).get(), fuse_session_fd(session));
  }
  fuse_session_unmount(session);
}

void RaiseReadahead(dev_t device) {
  const Fd file(
      open(fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", major(device), minor(device)).c_str(),
           O_WRONLY | O_CLOEXEC));
  if (!file || write(file.get(), kReadaheadKiB.data(), kReadaheadKiB.size()) < 0) {
    Log(Severity::kInfo, "the kernel's readahead stays at its default: raising it takes root");
  }
}

}  // namespace lz4sfs
