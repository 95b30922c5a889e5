#include "fs/fuse/ready_read.h"

namespace lz4sfs {
namespace {

// So two lookups of three must lead to a read.
constexpr int kCostOfLookup = 2;
constexpr int kTrustForRead = 3;
constexpr int kTrustToPrepare = 4;
constexpr int kMostTrustInReads = 16;

}  // namespace

bool ReadyRead::Expect(NodeId file) {
  const std::scoped_lock lock(mutex_);
  expected_ = file;
  bytes_.Reset(0);
  trust_ = std::max(trust_ - kCostOfLookup, 0);
  return trust_ >= kTrustToPrepare;
}

void ReadyRead::Put(NodeId file, Gathered& bytes) {
  const std::scoped_lock lock(mutex_);
  if (file == expected_) std::swap(bytes_, bytes);
}

bool ReadyRead::Take(NodeId file, uint64_t size, Gathered& bytes) {
  const std::scoped_lock lock(mutex_);
  if (file != expected_) return false;
  expected_ = 0;
  trust_ = std::min(trust_ + kTrustForRead, kMostTrustInReads);
  if (bytes_.size() == 0 || bytes_.size() > size) return false;
  std::swap(bytes_, bytes);
  return true;
}

}  // namespace lz4sfs
