#include "fs/control/mount_point.h"

#include <unistd.h>

#include "fs/control/mount_table.h"
#include "fs/log/log.h"

namespace lz4sfs {
namespace {

bool LiesBelow(const std::string& path, const std::string& folder) {
  return path != folder && path.starts_with(folder == "/" ? folder : folder + "/");
}

// The whole is among them: a folder's own name may hold the separator.
std::vector<std::string> SourcesOf(const MountRecord& mount) {
  std::vector<std::string> sources = {mount.source};
  for (size_t start = 0, end = 0; end != std::string::npos; start = end + kSourceSeparator.size()) {
    end = mount.source.find(kSourceSeparator, start);
    sources.push_back(mount.source.substr(start, end - start));
  }
  return sources;
}

// A mount shows its own mount point as an empty folder, but cannot tell itself behind another.
void RefuseCircle(const std::string& point, std::vector<std::string> reached) {
  std::vector<MountRecord> others = AllMounts();
  std::erase_if(others, [](const MountRecord& mount) { return mount.type != kMountType; });
  while (!reached.empty()) {
    const std::string folder = std::move(reached.back());
    reached.pop_back();
    std::erase_if(others, [&](const MountRecord& mount) {
      if (!LiesBelow(mount.point, folder)) return false;
      for (const std::string& source : SourcesOf(mount)) {
        if (LiesBelow(point, source)) {
          Fail(ErrorKind::kIo,
               "it and the mount on '{}' would show each other without end: choose a mount point "
               "outside '{}'",
               mount.point, source);
        }
        reached.push_back(source);
      }
      return true;
    });
  }
}

void CheckEarlierMount(const std::string& given, const std::string& path) {
  const std::optional<MountRecord> mount = FindMount(path);
  if (!mount || mount->type != kMountType) return;
  const Health health = HealthOf(path);
  if (health != Health::kAlive) {
    Fail(ErrorKind::kIo, "the daemon of an earlier mount there {}: run 'lz4sfs unmount {}'",
         health == Health::kDead ? "has died" : "does not answer", given);
  }
  Log(Severity::kWarning,
      fmt::format("this covers an earlier mount of '{}' on '{}'", mount->source, path));
}

}  // namespace

std::string CheckedMountPoint(const std::string& given, const std::vector<std::string>& sources) {
  const std::string path = ResolveMountPoint(given);
  struct stat status{};
  CheckEarlierMount(given, path);
  RefuseCircle(path, sources);
  if (stat(path.c_str(), &status) != 0) {
    if (errno == ENOENT) Fail(ErrorKind::kIo, "the mount point does not exist: make it with mkdir");
    FailErrno("cannot use the mount point");
  }
  if (!S_ISDIR(status.st_mode) && !S_ISREG(status.st_mode))
    Fail(ErrorKind::kIo, "the mount point is not a folder: give an empty folder");
  if (access("/dev/fuse", F_OK) != 0) {
    Fail(ErrorKind::kIo,
         "there is no /dev/fuse: run 'modprobe fuse', or start the container with "
         "--device /dev/fuse --cap-add SYS_ADMIN");
  }
  if (access("/dev/fuse", R_OK | W_OK) != 0) {
    Fail(ErrorKind::kIo, "this user may not open /dev/fuse: ask root to run 'chmod 666 /dev/fuse'");
  }
  return path;
}

}  // namespace lz4sfs
