#include "cache/memory/stream_reader.h"

#include "cache/memory/fine_reader.h"
#include "cache/memory/window_reader.h"
#include "codec/io/spool.h"

namespace lz4sfs {

void StreamReader::Gather(Range range, Gathered& out) const {
  if (!range.Within(size())) FailDamaged("damaged: a file's data lies outside the content");
  GatherWithin(range, out);
}

void StreamReader::Check(uint64_t offset) const {
  NullSink nowhere;
  Copy(*this, stream_->CheckedBy(offset), nowhere);
}

ReaderPtr MakeReader(StreamPtr stream, WindowCache& cache, ThreadPool& pool) {
  if (stream->fine_grained()) return std::make_shared<FineReader>(std::move(stream), cache, pool);
  return std::make_shared<WindowReader>(std::move(stream), cache, pool);
}

}  // namespace lz4sfs
