#include "tools/jobs/given_up.h"

#include <fcntl.h>

#include <linux/magic.h>
#include <sys/statfs.h>
#include <csignal>
#include <thread>

namespace lz4sfs::tools {

GivenUp::GivenUp(std::string path, const struct stat& status)
    : path_(std::move(path)), status_(status) {
  std::this_thread::sleep_for(TimeToSettle(status_));
  LetGo([] {});
}

void GivenUp::FailLoss(std::string_view what) {
  Fail(ErrorKind::kIo, "the output would lack {}, so the input is neither removed nor replaced",
       what);
}

void GivenUp::LetGo(const std::function<void()>& remove) const {
  const Fd file = OpenPath(path_, O_RDONLY | O_NONBLOCK);
  // The kernel refuses a lease on a file that is open for writing, and holds up whoever comes to
  // open it so. It tells us of that with a signal, which has to be one that is ignored by default.
  // Only the owner and root can ask, and network filesystems refuse for reasons of their own.
  struct statfs filesystem{};
  fcntl(file.get(), F_SETSIG, SIGURG);
  if (fcntl(file.get(), F_SETLEASE, F_RDLCK) != 0 && errno == EAGAIN &&
      fstatfs(file.get(), &filesystem) == 0 && filesystem.f_type != NFS_SUPER_MAGIC &&
      filesystem.f_type != CIFS_SUPER_MAGIC && filesystem.f_type != SMB2_SUPER_MAGIC) {
    Fail(ErrorKind::kIo, "a program has it open for writing, so it is kept");
  }
  if (!SameVersion(status_, StatOf(file.get()))) FailChanged();
  remove();
}

}  // namespace lz4sfs::tools
