#include "fs/control/mount_table.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mount.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "codec/base/text.h"
#include "codec/io/file.h"

namespace lz4sfs {
namespace {

// The kernel writes blanks and backslashes in a path as three octal digits.
std::string Unescaped(std::string_view field) {
  std::string text;
  for (size_t at = 0; at < field.size(); ++at) {
    const bool escape = field[at] == '\\' && field.size() - at > 3;
    text += escape ? static_cast<char>(std::stoi(std::string(field.substr(at + 1, 3)), nullptr, 8))
                   : field[at];
    if (escape) at += 3;
  }
  return text;
}

MountRecord OurMount(const std::string& resolved_path) {
  const std::optional<MountRecord> mount = FindMount(resolved_path);
  if (!mount || mount->type != kMountType) Fail(ErrorKind::kIo, "it is not an lz4sfs mount");
  return *mount;
}

void RunFusermount(std::string path, bool lazy) {
  std::array<std::string, 3> words = {"fusermount3", lazy ? "-uz" : "-u", "--"};
  const std::array<char*, 5> arguments = {words[0].data(), words[1].data(), words[2].data(),
                                          path.data(), nullptr};
  pid_t child = 0;
  errno = posix_spawnp(&child, arguments[0], nullptr, nullptr, arguments.data(), environ);
  if (errno != 0) FailErrno("cannot run fusermount3, from the package fuse3");
  int status = 0;
  if (waitpid(child, &status, 0) < 0 || status != 0) Fail(ErrorKind::kIo, "fusermount3 failed");
}

}  // namespace

std::string ResolveMountPoint(const std::string& path) {
  // O_PATH opens the root of a mount without a request to its daemon.
  const Fd fd(open(path.c_str(), O_PATH | O_CLOEXEC));
  return fd ? ReadLinkAt(AT_FDCWD, DescriptorPath(fd.get())) : AbsolutePath(path);
}

std::optional<MountRecord> FindMount(const std::string& path) {
  const ByteVector table = ReadSmallFile("/proc/self/mountinfo", kGiB);
  std::optional<MountRecord> found;
  for (const std::string_view line : Split(AsText(table), '\n')) {
    const std::vector<std::string_view> fields = Split(line, ' ');
    const auto dash = std::ranges::find(fields, "-");
    if (fields.end() - dash < 2 || dash - fields.begin() < 5 || Unescaped(fields[4]) != path)
      continue;
    const std::vector<std::string_view> numbers = Split(fields[2], ':');
    uint64_t major = 0;
    uint64_t minor = 0;
    if (ParseNumber(numbers.front(), major) && ParseNumber(numbers.back(), minor)) {
      found = {makedev(major, minor), std::string(dash[1])};
    }
  }
  return found;
}

bool IsDead(const std::string& path) {
  // A daemon that is killed in the middle of a push can linger in the kernel, and then a question
  // gets no answer at all. So it is asked by a process that can be given up.
  constexpr unsigned kPatienceSeconds = 5;
  const pid_t child = fork();
  if (child == 0) {
    alarm(kPatienceSeconds);
    struct statfs status{};
    _exit(statfs(path.c_str(), &status) != 0 && (errno == ENOTCONN || errno == ECONNABORTED) ? 1
                                                                                             : 0);
  }
  int status = 0;
  return child > 0 && waitpid(child, &status, 0) == child && status != 0;
}

void Unmount(const std::string& mount_point, bool lazy) {
  const std::string path = ResolveMountPoint(mount_point);
  const MountRecord mount = OurMount(path);
  const bool dead = IsDead(path);
  if (dead) {
    // Root's MNT_FORCE does the same: it fails all requests that are waiting.
    const Fd abort(
        open(fmt::format("/sys/fs/fuse/connections/{}/abort", minor(mount.device)).c_str(),
             O_WRONLY | O_CLOEXEC));
    if (abort) WriteFully(abort.get(), AsBytes("1"));
  }
  // Nobody has any use of a dead mount, whoever still stands in it.
  const int flags = UMOUNT_NOFOLLOW | (lazy || dead ? MNT_DETACH : 0) | (dead ? MNT_FORCE : 0);
  if (umount2(path.c_str(), flags) == 0) return;
  if (errno == EBUSY)
    Fail(ErrorKind::kIo, "it is in use: close its files and leave its folders, or add --lazy");
  if (errno != EPERM) FailErrno();
  RunFusermount(path, lazy || dead);
}

MountStats ReadStats(const std::string& mount_point) {
  OurMount(ResolveMountPoint(mount_point));
  MountStats stats{};
  if (ioctl(OpenPath(mount_point, O_RDONLY | O_DIRECTORY).get(), kStatsIoctl, &stats) != 0)
    FailErrno();
  return stats;
}

}  // namespace lz4sfs
