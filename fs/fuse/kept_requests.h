#pragma once

// The kernel gives a request out once, and waits for its answer as long as the connection lives. So
// under a supervisor each request is read straight into memory that outlives the serving process,
// and a successor starts with those that were left there. That needs no FUSE_NOTIFY_RESEND, which
// kernels before 6.9 lack. The kernel ignores a second answer.

#include <sys/types.h>

#include <atomic>
#include <mutex>
#include <vector>

namespace lz4sfs {

class KeptRequests {
 public:
  // To be made by the supervisor.
  KeptRequests();
  ~KeptRequests();
  KeptRequests(const KeptRequests&) = delete;
  KeptRequests& operator=(const KeptRequests&) = delete;

  // To be called by each serving process, before it reads. Returns how many requests were left. One
  // that several processes have died over gets an error instead.
  size_t TakeOver(int device);

  // Like read(2) on the device; the first call of a process gives the kernel's greeting. A thread
  // that calls it is done with its request before.
  ssize_t Read(int device, void* buffer, size_t size);

 private:
  struct Slot;
  struct Shared;
  struct Lease;

  // Gives the thread a slot: one with a request that was left, if there is any. True in that case.
  bool Renew(Lease& lease);

  Shared* shared_;
  bool greeted_ = false;
  std::atomic<bool> has_left_ = false;
  std::mutex mutex_;
  std::vector<Slot*> left_;
  std::vector<Slot*> free_;
};

}  // namespace lz4sfs
