#pragma once

// Mounts as another process sees them.

#include <sys/types.h>

#include <optional>
#include <string>

#include <vector>
#include "codec/io/file.h"
#include "fs/control/stats.h"

namespace lz4sfs {

inline constexpr std::string_view kMountType = "fuse.lz4sfs";

// Between the sources of a merged mount, in the table of mounts.
inline constexpr std::string_view kSourceSeparator = " + ";

struct MountRecord {
  dev_t device;
  std::string type;
  std::string point;
  std::string source;
};

// The absolute path without links. It asks nothing of a mount there, which may be dead.
std::string ResolveMountPoint(const std::string& path);

// In the order in which they were made.
std::vector<MountRecord> AllMounts();

// The topmost mount at a resolved path.
std::optional<MountRecord> FindMount(const std::string& path);

// A daemon that gives no answer within seconds may be stopped, or only slow.
enum class Health { kAlive, kSilent, kDead };
Health HealthOf(const std::string& path);

// A write to it fails all requests of the mount, for good. Empty if we cannot reach it.
Fd OpenAbortSwitch(dev_t mount);

struct UnmountOptions {
  bool lazy = false;   // A mount that is in use leaves the tree now, and ends with its last user.
  bool force = false;  // Its users get errors from now on.
};
void Unmount(const std::string& mount_point, UnmountOptions options);

// Changes the flags of a mount to those that `options` name, such as "noexec".
void Remount(const std::string& mount_point, const std::vector<std::string>& options);

MountStats ReadStats(const std::string& mount_point);

}  // namespace lz4sfs
