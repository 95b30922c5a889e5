#pragma once

#include <vector>

#include "cache/seek/span_stream.h"

namespace lz4sfs {

// A file that has got more members over time. Each part is a whole stream of the format, with an
// index and a shadow of its own, so what was found for the earlier ones still holds.
class JoinedStream final : public Stream {
 public:
  struct Part {
    uint64_t stored_end;
    std::shared_ptr<const SpanStream> stream;
  };

  explicit JoinedStream(std::vector<Part> parts) : parts_(std::move(parts)) {
    for (const Part& part : parts_) starts_.push_back(starts_.back() + part.stream->size());
  }

  const std::vector<Part>& parts() const { return parts_; }

  uint64_t size() const override { return starts_.back(); }
  Range WindowAt(uint64_t offset) const override {
    const auto [stream, start] = PartAt(offset);
    const Range window = stream->WindowAt(offset - start);
    return {start + window.offset, window.size};
  }
  void Decode(uint64_t offset, MutableBytes out) const override {
    const auto [stream, start] = PartAt(offset);
    stream->Decode(offset - start, out);
  }
  Range CheckedBy(uint64_t offset) const override {
    const auto [stream, start] = PartAt(offset);
    const Range range = stream->CheckedBy(offset - start);
    return {start + range.offset, range.size};
  }

 private:
  std::pair<const Stream*, uint64_t> PartAt(uint64_t offset) const {
    const auto start = std::ranges::upper_bound(starts_, offset) - 1;
    return {parts_[static_cast<size_t>(start - starts_.begin())].stream.get(), *start};
  }

  std::vector<Part> parts_;
  std::vector<uint64_t> starts_ = {0};  // Decoded; and the end of the last.
};

}  // namespace lz4sfs
