#pragma once

#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "codec/base/recent.h"
#include "codec/base/thread_pool.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// Once a reader is seen to take a folder's compressed files in the order of its listing, other
// threads scan the next few meanwhile. If it reads them too, they are decoded as well. For any
// number of threads.
class ScanAhead {
 public:
  // Looks up an entry by its real name and scans it. Returns its node, which is then held, or 0.
  using Scan = std::function<NodeId(NodeId folder, const std::string& name, bool decode)>;

  ScanAhead(unsigned threads, Scan scan, std::function<void(NodeId)> release)
      : scan_(std::move(scan)), release_(std::move(release)), pool_(threads) {}

  // The real names of the files that may be compressed, sorted.
  void NoteListing(NodeId folder, std::vector<std::string> names);
  // A reader has wanted the size or the bytes of one.
  void NoteWanted(NodeId folder, const std::string& name);
  // A read has started at the beginning of one. `ls -l` makes none, nor does the page cache.
  void NoteRead();

 private:
  struct Walk {
    std::vector<std::string> names;
    size_t next = 0;   // After the last that was wanted.
    size_t ahead = 0;  // After the last that was given to a thread.
    unsigned in_order = 0;
  };

  void Hold(NodeId node);

  Scan scan_;
  std::function<void(NodeId)> release_;
  Recent<Walk> walks_{256 * kKiB};  // By their names.
  std::atomic<int> decodes_left_ = 0;
  std::mutex mutex_;
  size_t waiting_ = 0;
  std::deque<NodeId> held_;  // What was found for them would go with their nodes.
  ThreadPool pool_;          // Last, so that its tasks end before what they use.
};

}  // namespace lz4sfs
