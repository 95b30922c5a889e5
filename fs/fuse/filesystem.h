#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "cache/open/workspace.h"
#include "fs/control/stats.h"
#include "fs/fuse/extensions.h"
#include "fs/fuse/kept_requests.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/pusher.h"
#include "fs/fuse/ready_read.h"
#include "fs/fuse/recorder.h"
#include "fs/tree/tree.h"

struct fuse_lowlevel_ops;
struct fuse_session;

namespace lz4sfs {

// What the FUSE handlers work on.
struct Filesystem {
  Filesystem(Tree& shown, Workspace& shared, std::string source_name);

  // The handlers. Their user data is a Filesystem.
  static const fuse_lowlevel_ops& Operations();

  // To be called with the device once it is mounted. The session then owns that.
  void Extend(int device);

  MountStats Stats() const;

  Tree& tree;
  Workspace& workspace;
  std::string source;  // For messages.
  Tree::Traits traits;
  std::optional<uid_t> uid;  // These two replace those of every file.
  std::optional<gid_t> gid;
  fuse_session* session = nullptr;
  bool kernel_skips_open = false;
  bool kernel_skips_opendir = false;
  std::optional<Recorder>
      recorder;  // It must see every read: then none is pushed or passed through.
  // These three are for a supervised mount.
  KeptRequests* kept_requests = nullptr;
  pid_t supervisor = 0;
  uint16_t takeovers = 0;
  Extensions extensions;
  Notifier notifier{session};
  ReadyRead ready_read;
  Pusher pusher;

  std::chrono::steady_clock::time_point started = std::chrono::steady_clock::now();
  Counter reads;
  Counter read_bytes;
  Counter errors;
};

}  // namespace lz4sfs
