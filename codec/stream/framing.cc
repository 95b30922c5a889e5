#include "codec/stream/framing.h"

#include "codec/base/cancel.h"
#include "codec/base/counters.h"
#include "codec/base/hash.h"
#include "codec/base/limits.h"

namespace lz4sfs {
namespace {

// Each span costs a state in the index, and a read decodes a whole span.
constexpr uint64_t kScannedSpanSize = kMiB;
constexpr uint64_t kMostStateSize = 64 * kKiB;

}  // namespace

void SpanTable::Add(uint64_t size, Range stored, uint64_t context) {
  if (size > limits::kContentSize - decoded_size()) {
    Fail(ErrorKind::kLimit, "its decoded size is over the limit of 1 EiB");
  }
  if (size != 0) spans.push_back({{decoded_size(), size}, stored, context, {}, 0});
}

SpanTable DecodeSpans(const Source& saved) {
  SpanTable table;
  for (SourceCursor in(saved, {0, saved.size()}); in.remaining() != 0;) {
    const auto span = in.Take<Span>();
    if (span.decoded.offset != table.decoded_size() || span.decoded.size == 0 ||
        !span.decoded.Within(limits::kContentSize) || !span.stored.Within(limits::kContentSize) ||
        span.state.size > kMostStateSize) {
      FailDamaged("damaged: a saved index is invalid");
    }
    table.spans.push_back(span);
  }
  return table;
}

uint64_t Decoder::Skip(uint64_t count) {
  Buffer buffer(std::min<uint64_t>(count, 256 * kKiB));
  uint64_t done = 0;
  while (done < count) {
    buffer.Shrink(count - done);
    const size_t read = ReadFully(buffer.span());
    done += read;
    if (read < buffer.size()) break;
  }
  return done;
}

size_t Decoder::ReadFully(MutableBytes out) {
  size_t done = 0;
  while (done < out.size()) {
    const size_t count = Read(out.subspan(done));
    if (count == 0) break;
    done += count;
  }
  counters.decoded_bytes.Add(done);
  return done;
}

void Decoder::DrainTo(Sink& out) {
  Buffer buffer(256 * kKiB);
  while (const size_t count = Read(buffer.span())) {
    counters.decoded_bytes.Add(count);
    out.Write(buffer.span().first(count));
  }
}

SpanTable ScanSpans(const Framing& framing, uint64_t stored_size, Sink& decoded) {
  counters.scans.Add();
  const auto states = std::make_shared<Spool>();
  SpanTable table{{}, true, states};
  const auto decoder = framing.Start();
  Span span{{}, {0, stored_size}, 0, {}, 0};
  RunningChecksum checksum;
  const auto close_span = [&] {
    span.checksum = checksum.value();
    checksum.Reset();
    if (span.decoded.size != 0) table.spans.push_back(span);
  };
  Buffer buffer(256 * kKiB);
  while (const size_t count = decoder->Read(buffer.span())) {
    ThrowIfCancelled();
    counters.decoded_bytes.Add(count);
    checksum.Update(buffer.span().first(count));
    decoded.Write(buffer.span().first(count));
    span.decoded.size += count;
    if (span.decoded.size < kScannedSpanSize || !framing.HasRestartPoints()) continue;
    const std::optional<RestartPoint> point = decoder->Mark();
    if (!point) continue;
    close_span();
    span.decoded = {span.decoded.end(), 0};
    span.stored = {point->stored_offset, stored_size - point->stored_offset};
    span.context = point->context;
    span.state = {states->size(), point->state.size()};
    states->Write(point->state);
  }
  close_span();
  return table;
}

}  // namespace lz4sfs
