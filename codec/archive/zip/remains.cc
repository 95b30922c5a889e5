#include "codec/archive/zip/remains.h"

#include <sys/stat.h>

#include "codec/base/limits.h"

namespace lz4sfs::archives::zip {
namespace {

// Its magic, the CRC and two sizes; and how the next header starts.
constexpr size_t kDescriptorSize = 16;
constexpr size_t kDescriptor64Size = 24;
constexpr std::string_view kAnyMagic = "PK";

}  // namespace

Remains::Remains(const Source& zip, const std::string& name_charset)
    : in_(zip, {0, zip.size()}), parser_(name_charset) {
  if (AsText(in_.Peek(4)).starts_with(kDescriptorMagic)) in_.Skip(4);
}

bool Remains::PassToDescriptor(Entry& entry) {
  const uint64_t start = in_.position();
  while (in_.remaining() >= kDescriptorSize) {
    const Bytes ahead = in_.Peek(kDescriptor64Size + kAnyMagic.size());
    const size_t at = AsText(ahead).find(kDescriptorMagic);
    if (at != 0) {
      in_.Skip(std::min(at, ahead.size() - kDescriptorMagic.size() + 1));
      continue;
    }
    const uint64_t stored_size = in_.position() - start;
    const bool wide =
        !kAnyMagic.starts_with(AsText(ahead).substr(kDescriptorSize, kAnyMagic.size())) &&
        ahead.size() >= kDescriptor64Size;
    if ((wide ? Load<uint64_t>(&ahead[8]) : Load<uint32_t>(&ahead[8])) != stored_size) {
      in_.Skip(1);
      continue;
    }
    entry.location.crc = Load<uint32_t>(&ahead[4]);
    entry.location.stored_size = stored_size;
    entry.size = wide ? Load<uint64_t>(&ahead[16]) : Load<uint32_t>(&ahead[12]);
    in_.Skip(wide ? kDescriptor64Size : kDescriptorSize);
    return entry.size <= limits::kContentSize;
  }
  return false;
}

std::optional<Entry> Remains::Next() {
  const uint64_t start = in_.position();
  const Bytes fixed = in_.Peek(kLocalHeaderSize);
  if (fixed.size() < kLocalHeaderSize || !AsText(fixed).starts_with(kLocalMagic))
    return std::nullopt;
  const auto fields = Load<CommonFields>(&fixed[kLocalMagic.size()]);
  const size_t size = kLocalHeaderSize + fields.name_size + fields.extra_size;
  if (size > in_.remaining()) return std::nullopt;
  Entry entry = parser_.Parse(fields, in_.Take(size).subspan(kLocalHeaderSize), {});
  entry.location.header_offset = start;
  if ((fields.flags & kHasDescriptor) != 0) {
    if (!PassToDescriptor(entry)) return std::nullopt;
    entry.member.size = S_ISREG(entry.member.mode) ? entry.size : 0;
    entry.member.data.assign(entry.member.size != 0 ? 1 : 0, {0, entry.size});
    return entry;
  }
  if (entry.location.stored_size > in_.remaining()) return std::nullopt;
  in_.Skip(entry.location.stored_size);
  // A download that has stopped may have zeros for the rest, from anywhere in this member on.
  const std::string_view next = AsText(in_.Peek(kAnyMagic.size())).substr(0, kAnyMagic.size());
  return kAnyMagic.starts_with(next) ? std::optional(std::move(entry)) : std::nullopt;
}

}  // namespace lz4sfs::archives::zip
