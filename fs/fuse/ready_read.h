#pragma once

#include <mutex>

#include "fs/tree/tree.h"

namespace lz4sfs {

// A data loader asks for a file's bytes right after its name. Waking it between the two takes
// longer than decoding a small file, so the worker that has answered the lookup does that
// meanwhile. Only the latest lookup counts: several loaders at once leave no time spare. For any
// number of threads.
class ReadyRead {
 public:
  static constexpr uint64_t kLargestFile = 64 * kKiB;

  // Notes the lookup of a small file. True if most such lookups have lately led straight to a read.
  bool Expect(NodeId file);
  // These two swap `bytes` with what is kept, which is a whole file.
  void Put(NodeId file, Gathered& bytes);
  // For a read of `size` bytes from the start. False unless the file is ready, and fits into that.
  bool Take(NodeId file, uint64_t size, Gathered& bytes);

 private:
  std::mutex mutex_;
  NodeId expected_ = 0;
  Gathered bytes_;
  int trust_ = 0;
};

}  // namespace lz4sfs
