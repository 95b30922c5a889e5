#pragma once

// A round trip through FUSE costs more than decoding a small file. So once somebody is seen to read
// file after file of a folder, the files ahead are pushed into the kernel's page cache.
//
// A push waits for the lock of a page that is being read. It cannot deadlock as long as another
// thread is free to answer that read, which RequestLoop sees to.

#include <atomic>
#include <chrono>
#include <deque>
#include <functional>
#include <mutex>
#include <unordered_map>

#include "codec/io/counters.h"
#include "fs/tree.h"

namespace lz4sfs {

class Pusher {
 public:
  // Stores a whole file. False if the kernel refused it.
  using Push = std::function<bool(NodeId file, uint64_t size)>;

  explicit Pusher(Push push) : push_(std::move(push)) {}

  void NoteListed(NodeId folder, NodeId file, uint64_t size);
  // Plans pushes, if this read of a file's start looks like part of a walk.
  void NoteRead(NodeId file);
  // Makes one planned push. False if there is none.
  bool PushNext();

  // No push starts after this call. True once none is under way.
  bool Stop();

  uint64_t pushed_files() const { return pushed_.value(); }

 private:
  using Clock = std::chrono::steady_clock;
  struct Listed {
    NodeId folder;
    NodeId file;
    uint64_t size;
    Clock::time_point served_at;
  };

  Listed* Sibling(const Listed& of, uint64_t position);

  Push push_;
  std::mutex mutex_;
  std::deque<Listed> listed_;  // In the order of the latest listings.
  uint64_t first_position_ = 0;
  std::unordered_map<NodeId, uint64_t> positions_;
  std::deque<uint64_t> planned_;
  std::atomic<bool> has_plans_ = false;
  int trust_ = 0;
  int pushing_ = 0;
  bool stopped_ = false;
  Counter pushed_;
};

}  // namespace lz4sfs
