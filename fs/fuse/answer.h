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

inline Tree::Handle* HandleOf(const fuse_file_info* info) {
  return reinterpret_cast<Tree::Handle*>(info->fh);  // NOLINT(performance-no-int-to-ptr)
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

// These two fill in their handlers.
void AddNameHandlers(fuse_lowlevel_ops& operations);
void AddFileHandlers(fuse_lowlevel_ops& operations);

// To be called after the Answer to the lookup of a regular file, whose request is gone by then.
void PrepareRead(Filesystem& fs, NodeId file, uint64_t size);

// Stores a file's bytes in the page cache.
Pusher::Outcome Push(Filesystem& fs, const PushPlanner::File& file);

}  // namespace lz4sfs
