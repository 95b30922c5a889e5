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

#include <poll.h>
#include <csignal>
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

std::vector<MountRecord> AllMounts() {
  const ByteVector table = ReadSmallFile("/proc/self/mountinfo", kGiB);
  std::vector<MountRecord> mounts;
  for (const std::string_view line : Split(AsText(table), '\n')) {
    const std::vector<std::string_view> fields = Split(line, ' ');
    const auto dash = std::ranges::find(fields, "-");
    if (fields.end() - dash < 3 || dash - fields.begin() < 5) continue;
    const std::vector<std::string_view> numbers = Split(fields[2], ':');
    uint64_t major = 0;
    uint64_t minor = 0;
    if (ParseNumber(numbers.front(), major) && ParseNumber(numbers.back(), minor)) {
      mounts.push_back(
          {makedev(major, minor), std::string(dash[1]), Unescaped(fields[4]), Unescaped(dash[2])});
    }
  }
  return mounts;
}

std::optional<MountRecord> FindMount(const std::string& path) {
  const std::vector<MountRecord> mounts = AllMounts();
  const auto found = std::ranges::find(mounts.rbegin(), mounts.rend(), path, &MountRecord::point);
  return found != mounts.rend() ? std::optional(*found) : std::nullopt;
}

Health HealthOf(const std::string& path) {
  // The question may get no answer at all. So it is asked by a process that can be given up.
  constexpr int kPatienceMilliseconds = 2000;
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) FailErrno();
  const Fd answer(ends[0]);
  Fd childs_end(ends[1]);
  const pid_t child = fork();
  if (child < 0) FailErrno("cannot start a process");
  if (child == 0) {
    close(STDOUT_FILENO);
    close(STDERR_FILENO);
    struct statfs status{};
    _exit(statfs(path.c_str(), &status) != 0 && (errno == ENOTCONN || errno == ECONNABORTED) ? 1
                                                                                             : 0);
  }
  childs_end = {};
  if (pollfd ended{answer.get(), POLLIN, 0}; poll(&ended, 1, kPatienceMilliseconds) <= 0) {
    kill(child, SIGKILL);
    return Health::kSilent;
  }
  int status = 0;
  return waitpid(child, &status, 0) == child && status != 0 ? Health::kDead : Health::kAlive;
}

Fd OpenAbortSwitch(dev_t mount) {
  // The kernel's own number for the device.
  const std::string name = fmt::format("{}/abort", major(mount) << 20 | minor(mount));
  Fd file(open(("/sys/fs/fuse/connections/" + name).c_str(), O_WRONLY | O_CLOEXEC));
  if (file) return file;
  // Where that is not mounted, root can have it without a place in the tree.
  const Fd context(fsopen("fusectl", FSOPEN_CLOEXEC));
  if (!context || fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) != 0) return {};
  const Fd control(fsmount(context.get(), FSMOUNT_CLOEXEC, 0));
  return Fd(openat(control.get(), name.c_str(), O_WRONLY | O_CLOEXEC));
}

void Unmount(const std::string& mount_point, UnmountOptions options) {
  const std::string path = ResolveMountPoint(mount_point);
  const MountRecord mount = OurMount(path);
  if (options.force) {
    if (const Fd abort = OpenAbortSwitch(mount.device)) WriteFully(abort.get(), AsBytes("1"));
  }
  const bool detach = options.lazy || options.force;
  if (umount2(path.c_str(),
              UMOUNT_NOFOLLOW | (detach ? MNT_DETACH : 0) | (options.force ? MNT_FORCE : 0)) == 0)
    return;
  const int refusal = errno;
  if (refusal != EBUSY && refusal != EPERM) FailErrno();
  // Nobody has any use of a dead mount, whoever still stands in it.
  const Health health = detach ? Health::kAlive : HealthOf(path);
  if (refusal == EPERM) {
    RunFusermount(path, detach || health == Health::kDead);
  } else if (health == Health::kDead) {
    if (umount2(path.c_str(), UMOUNT_NOFOLLOW | MNT_DETACH) != 0) FailErrno();
  } else if (health == Health::kSilent) {
    Fail(ErrorKind::kIo,
         "it is in use, and its daemon is stopped or does not answer: --force cuts its users off");
  } else {
    Fail(ErrorKind::kIo, "it is in use: close its files and leave its folders, or add --lazy");
  }
}

void Remount(const std::string& mount_point, const std::vector<std::string>& options) {
  const std::string path = ResolveMountPoint(mount_point);
  OurMount(path);
  unsigned long flags = MS_NOSUID | MS_NODEV;
  for (const std::string& option : options) {
    for (const auto& [name, flag] : {std::pair("suid", MS_NOSUID),
                                     {"dev", MS_NODEV},
                                     {"exec", MS_NOEXEC},
                                     {"symfollow", MS_NOSYMFOLLOW}}) {
      if (option == name) flags &= ~flag;
      if (option == std::string("no") + name) flags |= flag;
    }
  }
  if (mount(nullptr, path.c_str(), nullptr, MS_REMOUNT | MS_BIND | MS_RDONLY | flags, nullptr) != 0)
    FailErrno();
}

MountStats ReadStats(const std::string& mount_point) {
  OurMount(ResolveMountPoint(mount_point));
  MountStats stats{};
  if (ioctl(OpenPath(mount_point, O_RDONLY).get(), kStatsIoctl, &stats) != 0) FailErrno();
  return stats;
}

}  // namespace lz4sfs
