#pragma once

// Mounts as another process sees them.

#include <sys/types.h>

#include <optional>
#include <string>

#include "fs/control/stats.h"

namespace lz4sfs {

inline constexpr std::string_view kMountType = "fuse.lz4sfs";

struct MountRecord {
  dev_t device;
  std::string type;
};

// The absolute path without links. It asks nothing of a mount there, which may be dead.
std::string ResolveMountPoint(const std::string& path);

// The topmost mount at a resolved path.
std::optional<MountRecord> FindMount(const std::string& path);

// True if the mount's daemon is gone, or does not answer within seconds.
bool IsDead(const std::string& path);

// With `lazy`, a mount that is in use leaves the tree now, and ends with its last user.
void Unmount(const std::string& mount_point, bool lazy);

MountStats ReadStats(const std::string& mount_point);

}  // namespace lz4sfs
