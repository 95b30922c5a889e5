#include "cache/seek/parked_decoders.h"

#include "cache/seek/shadow.h"
#include "codec/base/cancel.h"
#include "codec/base/defer.h"

namespace lz4sfs {
namespace {

// The kernel's requests arrive a little out of order. A step back this far needs no new decoder.
constexpr size_t kRecentChunks = 16;

}  // namespace

SharedBuffer ParkedDecoders::Decode(const Request& request) {
  std::unique_lock lock(mutex_);
  while (true) {
    auto best = lot_.end();
    for (auto it = lot_.begin(); it != lot_.end(); ++it) {
      const Parked& parked = **it;
      if (parked.owner != request.owner || parked.span != request.span) continue;
      const auto chunk = parked.recent.find(request.offset);
      if (chunk != parked.recent.end()) return chunk->second.bytes;
      if (parked.next <= request.offset && (best == lot_.end() || parked.next > (*best)->next))
        best = it;
    }
    if (request.obsolete()) return nullptr;
    if (best == lot_.end()) {
      const auto idle =
          std::find_if(lot_.rbegin(), lot_.rend(), [](const auto& each) { return !each->busy; });
      if (lot_.size() >= most_ && idle != lot_.rend()) lot_.erase(std::next(idle).base());
      best = lot_.insert(lot_.begin(), std::make_shared<Parked>(Parked{request.owner, request.span,
                                                                       request.span.offset}));
    }
    if ((*best)->busy) {
      WaitOrCancel(stepped_, lock);
    } else {
      lot_.splice(lot_.begin(), lot_, best);
      Step(request, std::shared_ptr(*best), lock);
    }
  }
}

void ParkedDecoders::Step(const Request& request, const std::shared_ptr<Parked>& parked,
                          std::unique_lock<std::mutex>& lock) {
  ThrowIfCancelled();
  const uint64_t offset = parked->next;
  const auto chunk =
      std::make_shared<Buffer>(std::min(Shadow::kChunkSize, parked->span.end() - offset));
  parked->busy = true;
  lock.unlock();
  try {
    if (parked->decoder == nullptr) parked->decoder = request.start();
    parked->decoder->ReadFully(chunk->span());
    if (offset + chunk->size() == parked->span.end()) parked->decoder.reset();
  } catch (...) {
    parked->decoder.reset();
    lock.lock();
    lot_.remove(parked);
    stepped_.notify_all();
    throw;
  }
  lock.lock();
  parked->busy = false;
  parked->next += chunk->size();
  parked->recent[offset] = {chunk};
  lock.unlock();
  stepped_.notify_all();

  const Defer trim([&] {
    lock.lock();
    auto& recent = parked->recent;
    recent[offset].passed = true;
    while (recent.size() > kRecentChunks && recent.begin()->second.passed)
      recent.erase(recent.begin());
  });
  request.passed(offset, chunk->span());
}

void ParkedDecoders::Forget(uint64_t owner) {
  const std::scoped_lock lock(mutex_);
  lot_.remove_if([owner](const auto& parked) { return parked->owner == owner; });
}

}  // namespace lz4sfs
