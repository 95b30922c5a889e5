#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <future>
#include <string>

#include "codec/base/thread_pool.h"
#include "codec/io/sink.h"
#include "codec/stream/level.h"
#include "codec/stream/stream.h"

namespace lz4sfs {

struct PackOptions {
  Level level = Level::kDefault;
  unsigned threads = 1;  // The output does not depend on it.
  DictionaryPtr dictionary;
  bool dense = false;  // For LZ4s version 2: Zstandard cells.
  std::string filter;  // For xz: "x86", "arm64", "delta:N" or nothing.
};

// Compresses what is written to it into another Sink, in bounded memory.
class Packer : public Sink {
 public:
  // May be called before the first Write, if `produce` can write all the data, without its holes,
  // for a look.
  virtual void Preview(const std::function<void(Sink&)>& /*produce*/) {}
  // Writes the rest. Without this call the output is incomplete.
  virtual void Finish() = 0;
};

// Cuts its input into blocks of one size, encodes them on several threads, and commits the results
// in order on the thread that writes.
class BlockPipeline final : public Packer {
 public:
  using Commit = std::function<void()>;
  // Gets a block and its number. The block has kSlack readable bytes after it, and lives until its
  // Commit has run.
  using Encode = std::function<Commit(Bytes, uint64_t)>;
  static constexpr size_t kSlack = 64;

  // `commit_zeros`, if given, stands for the encoding of a whole block from WriteZeros.
  BlockPipeline(size_t block_size, unsigned threads, Encode encode, Commit commit_zeros = {});

  void Write(Bytes bytes) override;
  void WriteZeros(uint64_t count) override;
  void Finish() override;

 private:
  struct Job {
    Buffer block;
    std::future<Commit> result;
  };

  void Submit();
  void CommitUntil(size_t jobs_left);

  size_t block_size_;
  size_t most_jobs_;
  Encode encode_;
  Commit commit_zeros_;
  Buffer block_;
  size_t filled_ = 0;
  uint64_t next_number_ = 0;
  std::deque<Job> jobs_;
  ThreadPool pool_;  // Last, so that its threads end before what they use.
};

}  // namespace lz4sfs
