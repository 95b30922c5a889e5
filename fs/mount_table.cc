#include "fs/mount_table.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mount.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "codec/io/file.h"
#include "codec/io/text.h"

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
  struct statfs status{};
  return statfs(path.c_str(), &status) != 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

void Unmount(const std::string& mount_point, bool lazy) {
  const std::string path = ResolveMountPoint(mount_point);
  const std::optional<MountRecord> mount = FindMount(path);
  if (!mount || mount->type != "fuse.lz4sfs") Fail(ErrorKind::kIo, "it is not an lz4sfs mount");
  if (umount2(path.c_str(), UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0)) == 0) return;
  const int code = errno;
  // Nobody has any use of a dead mount, whoever still stands in it.
  if (!lazy && IsDead(path)) {
    Unmount(path, true);
  } else if (code == EPERM) {
    RunFusermount(path, lazy);
  } else if (code == EBUSY) {
    Fail(ErrorKind::kIo, "it is in use: close its files and leave its folders, or add --lazy");
  } else {
    errno = code;
    FailErrno();
  }
}

MountStats ReadStats(const std::string& mount_point) {
  const std::optional<MountRecord> mount = FindMount(ResolveMountPoint(mount_point));
  if (!mount || mount->type != "fuse.lz4sfs") Fail(ErrorKind::kIo, "it is not an lz4sfs mount");
  MountStats stats{};
  if (ioctl(OpenPath(mount_point, O_RDONLY | O_DIRECTORY).get(), kStatsIoctl, &stats) != 0)
    FailErrno();
  return stats;
}

}  // namespace lz4sfs
