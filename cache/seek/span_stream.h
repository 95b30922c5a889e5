#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "cache/seek/seek_tools.h"
#include "cache/seek/span_index.h"
#include "codec/stream/stream.h"

namespace lz4sfs {

// The Stream of every format that decodes only forwards. A short span is one window. A long one is
// cut into chunks, which come from the shadow or, until they are there, from a parked decoder.
class SpanStream final : public Stream, public std::enable_shared_from_this<SpanStream> {
 public:
  SpanStream(FramingPtr framing, SpanIndex index, std::shared_ptr<SavedEntries> entries,
             SeekTools tools);
  ~SpanStream() override;

  uint64_t size() const override { return table_.decoded_size(); }
  Range WindowAt(uint64_t offset) const override;
  void Decode(uint64_t offset, MutableBytes out) const override;
  Range CheckedBy(uint64_t offset) const override;

  const SpanTable& table() const { return table_; }
  bool has_own_spans() const { return own_; }
  // The decoded bytes that are in long spans.
  uint64_t shadowed_size() const { return shadowed_size_; }

  // Builds what the shadow lacks. False if it could not be saved.
  bool CompleteShadow() const;

 private:
  struct Progress {
    uint64_t decoded = 0;  // From the span's start.
    unsigned helpers = 0;
    std::optional<Error> failure;
  };

  size_t SpanAt(uint64_t offset) const;
  bool IsLong(const Span& span) const;
  std::unique_ptr<Decoder> StartSpan(const Span& span) const;
  std::shared_ptr<Shadow> CurrentShadow() const;
  bool TakeScanned(MutableBytes out) const;
  // Null if the chunk is in the shadow.
  SharedBuffer DecodeChunk(size_t number, uint64_t offset,
                           const std::shared_ptr<Shadow>& shadow) const;
  // Decodes a little more of a span that readers may soon want. False if there is none.
  bool BuildAhead(uint64_t reach) const;
  void StartHelpers(uint64_t wanted) const;
  bool SubmitHelper() const;

  FramingPtr framing_;
  SpanTable table_;
  bool own_;
  std::shared_ptr<SavedEntries> entries_;
  SeekTools tools_;
  uint64_t owner_ = Memo::NewOwner();
  uint64_t shadowed_size_ = 0;

  mutable std::mutex mutex_;
  mutable ByteVector scanned_content_;  // Until it is first read.
  mutable std::shared_ptr<Shadow> shadow_;
  mutable std::map<size_t, Progress> progress_;  // Of each long span.
  mutable uint64_t wanted_ = 0;
  mutable unsigned helpers_ = 0;
};

}  // namespace lz4sfs
