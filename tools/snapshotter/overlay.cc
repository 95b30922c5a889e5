#include "tools/snapshotter/overlay.h"

#include <fts.h>
#include <unistd.h>

namespace lz4sfs::snapshotter {
namespace {

std::string WorkFolder(const SnapshotTable::Entry& entry) { return entry.folder + "/work"; }

}  // namespace

void MakeEmptyLayer(const SnapshotTable::Entry& entry, Chain parents) {
  // An overlay's root has the owner and mode of its top layer.
  struct stat below{};
  below.st_mode = 0755;
  below.st_uid = geteuid();
  below.st_gid = getegid();
  if (!parents.empty() && stat(parents[0].files().c_str(), &below) != 0)
    FailErrno(fmt::format(
        "cannot reach the files of '{}'{}", parents[0].snapshot.name(),
        errno == ENOENT ? " (if --trust has been narrowed, remove the images that have this layer)"
                        : ""));
  const std::string files = entry.files();
  if (mkdir(files.c_str(), 0700) != 0 || chown(files.c_str(), below.st_uid, below.st_gid) != 0 ||
      chmod(files.c_str(), below.st_mode & 07777) != 0 ||
      mkdir(WorkFolder(entry).c_str(), 0700) != 0)
    FailErrno(fmt::format("cannot fill '{}'", entry.folder));
}

api::Mount MountOf(Chain chain) {
  const bool writable = chain[0].snapshot.kind() == api::Snapshot::ACTIVE;
  const Chain lower = chain.subspan(1);
  api::Mount mount;
  // overlayfs needs two layers.
  if (lower.size() < (writable ? 1 : 2)) {
    mount.set_type("bind");
    mount.set_source(chain.back().files());
    mount.add_options(writable ? "rw" : "ro");
    mount.add_options("rbind");
    return mount;
  }
  mount.set_type("overlay");
  mount.set_source("overlay");
  // With an index, the kernel refuses to mount one upper folder a second time.
  mount.add_options("index=off");
  if (writable) {
    mount.add_options("workdir=" + WorkFolder(chain[0]));
    mount.add_options("upperdir=" + chain[0].files());
  }
  std::string folders;
  for (const SnapshotTable::Entry& layer : lower)
    folders += (folders.empty() ? "" : ":") + layer.files();
  mount.add_options("lowerdir=" + folders);
  return mount;
}

api::DiskUse Measure(const SnapshotTable::Entry& entry) {
  std::string files = entry.files();
  const std::array<char*, 2> tops = {files.data(), nullptr};
  const std::unique_ptr<FTS, decltype(&fts_close)> walk(
      fts_open(tops.data(), FTS_PHYSICAL | FTS_NOCHDIR | FTS_XDEV, nullptr), fts_close);
  if (walk == nullptr) FailErrno();
  api::DiskUse use;
  std::set<ino_t> linked;
  while (const FTSENT* found = fts_read(walk.get())) {
    // A running container may remove a file at any time.
    if (found->fts_info == FTS_DP || found->fts_info == FTS_NS || found->fts_info == FTS_ERR)
      continue;
    const struct stat& status = *found->fts_statp;
    if (!S_ISDIR(status.st_mode) && status.st_nlink > 1 && !linked.insert(status.st_ino).second)
      continue;
    use.set_bytes(use.bytes() + (status.st_blocks * 512));
    use.set_inodes(use.inodes() + 1);
  }
  return use;
}

}  // namespace lz4sfs::snapshotter
