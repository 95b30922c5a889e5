#pragma once

// What all handlers share.

#include <fuse_lowlevel.h>

#include "codec/base/cancel.h"
#include "fs/fuse/caller.h"
#include "fs/fuse/filesystem.h"

namespace lz4sfs {

inline Filesystem& FilesystemOf(fuse_req_t request) {
  return *static_cast<Filesystem*>(fuse_req_userdata(request));
}

// The kernel keeps the number of an open file when another process takes over. So above the address
// it has the count of takeovers, and the handle of an earlier process counts as none.
inline constexpr int kAddressBits = 48;

inline uint64_t NumberOf(const Filesystem& fs, const Tree::Handle* handle) {
  return reinterpret_cast<uint64_t>(handle) | uint64_t{fs.takeovers} << kAddressBits;
}

inline Tree::Handle* HandleOf(const Filesystem& fs, const fuse_file_info* info) {
  if (fs.supervisor != 0 && info->fh >> kAddressBits != fs.takeovers) return nullptr;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  return reinterpret_cast<Tree::Handle*>(info->fh ^ NumberOf(fs, nullptr));
}

// Logs the error if it is news, and returns its errno.
int Report(Filesystem& fs, NodeId node, const Error& error);

// The one place where exceptions become errno. `work` replies as the last thing it does.
template <typename Work>
void Answer(fuse_req_t request, NodeId node, Work work) {
  Filesystem& fs = FilesystemOf(request);
  int code = 0;
  try {
    Interruption interruption;
    const CancelScope scope([request, &interruption] {
      return fuse_req_interrupted(request) != 0 && interruption.Counts(fuse_req_ctx(request)->pid);
    });
    work(fs);
    return;
  } catch (const std::exception&) {
    code = Report(fs, node, CurrentError());
  }
  fuse_reply_err(request, code);
}

template <typename Note>
void Plan(Filesystem& fs, Note note) {
  if (!fs.recorder) fs.pusher.Tell(note);
}

// These three fill in their handlers.
void AddNameHandlers(fuse_lowlevel_ops& operations);
void AddFileHandlers(fuse_lowlevel_ops& operations);
void AddChangeHandlers(fuse_lowlevel_ops& operations);

// To be called after the Answer to the lookup of a regular file, whose request is gone by then.
void PrepareRead(Filesystem& fs, NodeId file, uint64_t size);

// Stores a file's bytes in the page cache.
Pusher::Outcome Push(Filesystem& fs, const PushPlanner::File& file);

}  // namespace lz4sfs
