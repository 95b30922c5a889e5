#include "codec/stream/tail.h"

#include <array>

namespace lz4sfs {
namespace {

// In any encoding that keeps ASCII as it is.
bool IsText(uint8_t byte) {
  constexpr uint8_t kDosEnd = 0x1A;
  constexpr uint8_t kEscape = 0x1B;
  constexpr uint8_t kErased = 0xFF;  // What flash memory holds where nothing was written.
  return (byte >= ' ' && byte != kErased) || (byte >= '\t' && byte <= '\r') || byte == kDosEnd ||
         byte == kEscape;
}

template <typename Test>
uint64_t SkipWhile(SourceCursor& in, Test test) {
  const uint64_t start = in.position();
  for (bool more = true; more && in.remaining() != 0;) {
    const Bytes ahead = in.Peek();
    const auto end = std::ranges::find_if_not(ahead, test);
    more = end == ahead.end();
    in.Skip(static_cast<uint64_t>(end - ahead.begin()));
  }
  return in.position() - start;
}

}  // namespace

uint64_t SkipZeros(SourceCursor& in) {
  const uint64_t start = in.position();
  while (in.remaining() != 0 && AllZero(in.Peek())) in.Skip(in.Peek().size());
  SkipWhile(in, [](uint8_t byte) { return byte == 0; });
  return in.position() - start;
}

void JudgeTail(SourceCursor& in, Leftovers& leftovers) {
  const uint64_t start = in.position();
  const uint64_t size = in.remaining();
  if (SkipZeros(in) == size) {
    leftovers.padding += size;
    return;
  }
  SkipWhile(in, IsText);
  SkipZeros(in);
  if (in.remaining() != 0 && size > kMostStrayBytes) {
    FailDamaged(
        "damaged: the {} bytes from byte {} on are not compressed data, padding or text; if they "
        "are known to be unrelated, cut them off with 'head -c {}'",
        size, start, start);
  }
  in.Skip(in.remaining());
  leftovers.foreign += size;
}

bool AtNextMember(SourceCursor& in, std::string_view magic, Leftovers& leftovers) {
  const std::string_view ahead = AsText(in.Peek(magic.size()));
  if (ahead.starts_with(magic)) return true;
  if (!ahead.empty() && magic.starts_with(ahead)) FailTruncated();
  JudgeTail(in, leftovers);
  return false;
}

void SkipSkippableFrames(SourceCursor& in, Leftovers& leftovers,
                         const std::function<bool(uint32_t, Range)>& is_own) {
  while (in.remaining() != 0) {
    // What a file lacks of the magic is filled in, so that a cut within it is found.
    std::array<uint8_t, 4> bytes = {0x50, 0x2A, 0x4D, 0x18};
    Bytes ahead = in.Peek(bytes.size());
    MoveFront(ahead, bytes);
    if (!IsSkippableMagic(Load<uint32_t>(bytes.data()))) return;
    const auto magic = in.Take<uint32_t>();
    const auto size = in.Take<uint32_t>();
    const Range payload{in.position(), size};
    in.Skip(size);
    if (!is_own || !is_own(magic, payload)) leftovers.skipped += size;
  }
}

}  // namespace lz4sfs
