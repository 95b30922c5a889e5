#pragma once

#include <sys/uio.h>

#include <mutex>
#include <unordered_map>

#include "fs/tree/tree.h"

namespace lz4sfs {

// What newer kernels offer and libfuse 3.14 cannot ask for: lookups side by side in one folder, and
// reads that pass through to a local file. It amends two of libfuse's replies on their way out.
class Extensions {
 public:
  explicit Extensions(bool has_local_files) : has_local_files_(has_local_files) {}

  // These two stand between libfuse and the device.
  void NoteRequest(Bytes request);
  ssize_t Write(int device, iovec* pieces, int count);

  // A file that is open with direct_io can still be mapped.
  bool maps_direct_files() const { return maps_direct_files_; }

  // Counts one more open of `node`, which is the file `local_fd`. The next reply of this thread
  // must be the one to that open. If it can, it has the kernel read that file itself.
  void PassThrough(int device, NodeId node, int local_fd);
  // Undoes the count.
  void Release(int device, NodeId node);

 private:
  // All the opens that a node has at one time must name the same backing file, or none.
  struct Backing {
    int32_t id = 0;
    unsigned opens = 0;
  };

  void AmendGreeting(MutableBytes reply);

  bool has_local_files_;
  bool greeted_ = false;
  uint64_t offered_ = 0;
  bool maps_direct_files_ = false;
  bool passes_through_ = false;

  std::mutex mutex_;
  std::unordered_map<NodeId, Backing> backings_;
};

}  // namespace lz4sfs
