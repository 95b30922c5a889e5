#include "codec/stream/packer.h"

namespace lz4sfs {

BlockPipeline::BlockPipeline(size_t block_size, unsigned threads, Encode encode,
                             Commit commit_zeros)
    : block_size_(block_size),
      // Enough that one slow block does not leave the other threads idle.
      most_jobs_((2 * size_t{threads}) + 1),
      encode_(std::move(encode)),
      commit_zeros_(std::move(commit_zeros)),
      pool_(threads) {}

void BlockPipeline::Write(Bytes bytes) {
  while (!bytes.empty()) {
    const size_t count = std::min(bytes.size(), block_size_ - filled_);
    std::copy_n(bytes.data(), count, block_.Scratch(block_size_ + kSlack).data() + filled_);
    filled_ += count;
    bytes = bytes.subspan(count);
    if (filled_ == block_size_) Submit();
  }
}

void BlockPipeline::WriteZeros(uint64_t count) {
  const uint64_t to_boundary = (block_size_ - filled_) % block_size_;
  if (commit_zeros_ && count >= to_boundary + block_size_) {
    Sink::WriteZeros(to_boundary);
    CommitUntil(0);
    for (count -= to_boundary; count >= block_size_; count -= block_size_, ++next_number_) {
      commit_zeros_();
    }
  }
  Sink::WriteZeros(count);
}

void BlockPipeline::Finish() {
  if (filled_ != 0) Submit();
  CommitUntil(0);
}

void BlockPipeline::Submit() {
  std::fill_n(block_.data() + filled_, kSlack, 0);
  const auto task = std::make_shared<std::packaged_task<Commit()>>(
      [this, block = Bytes(block_.data(), filled_), number = next_number_++] {
        return encode_(block, number);
      });
  jobs_.push_back({std::exchange(block_, {}), task->get_future()});
  filled_ = 0;
  if (!pool_.Submit([task] { (*task)(); })) (*task)();
  CommitUntil(most_jobs_ - 1);
}

void BlockPipeline::CommitUntil(size_t jobs_left) {
  for (; jobs_.size() > jobs_left; jobs_.pop_front()) {
    jobs_.front().result.get()();
    if (filled_ == 0) block_ = std::move(jobs_.front().block);
  }
}

}  // namespace lz4sfs
