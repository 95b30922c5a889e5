#include "codec/archive/tar/headers.h"

#include <set>

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::archives {
namespace {

constexpr size_t kSizeAt = 124;
constexpr size_t kSizeSize = 12;
constexpr size_t kTypeAt = 156;
// These types describe the member whose header follows.
constexpr std::string_view kPaxTypes = "xXg";
constexpr std::string_view kOtherPreludes = "LKAV";

uint64_t SizeIn(Bytes header) {
  if (header[kSizeAt] >= 0x80) return UINT64_MAX;  // In binary, since it is 8 GiB or more.
  uint64_t size = 0;
  for (const uint8_t digit : header.subspan(kSizeAt, kSizeSize)) {
    if (digit >= '0' && digit <= '7') {
      size = (size * 8) + (digit - '0');
    } else if (digit != ' ' || size != 0) {
      break;
    }
  }
  return size;
}

[[noreturn]] void FailContinued() {
  Fail(
      ErrorKind::kUnsupported,
      "it is a later volume of a tar, and starts in the middle of a file: extract all volumes with "
      "'tar -xM'");
}

// Each record is "SIZE KEY=VALUE\n", and SIZE counts all of it.
std::set<std::string_view> KeysOf(std::string_view records) {
  std::set<std::string_view> keys;
  for (uint64_t size = 0; !records.empty(); records.remove_prefix(size)) {
    const size_t space = records.find(' ');
    if (!ParseNumber(records.substr(0, space), size) || size <= space || size > records.size())
      break;
    const std::string_view record = records.substr(space + 1, size - space - 1);
    keys.insert(record.substr(0, record.find('=')));
  }
  return keys;
}

// GNU tar escapes these two characters, and no others.
std::string Unescaped(std::string_view name) {
  std::string plain;
  for (; !name.empty(); name.remove_prefix(1)) {
    const bool escape = name.starts_with("%3D") || name.starts_with("%25");
    plain += escape && name[1] == '3' ? '=' : name[0];
    if (escape) name.remove_prefix(2);
  }
  return plain;
}

}  // namespace

bool LooksLikeTar(Bytes head) {
  constexpr size_t kChecksumAt = 148;
  constexpr size_t kChecksumSize = 8;
  if (head.size() < kTarBlockSize) return false;
  int64_t stated = 0;
  for (const uint8_t digit : head.subspan(kChecksumAt, kChecksumSize)) {
    const bool octal = digit >= '0' && digit <= '7';
    if (!octal && stated != 0) break;
    if (!octal && digit != ' ') return false;
    if (octal) stated = (stated * 8) + (digit - '0');
  }
  // Some old writers summed signed bytes.
  int64_t sum = 0;
  int64_t signed_sum = 0;
  for (size_t i = 0; i < kTarBlockSize; ++i) {
    const uint8_t byte = i - kChecksumAt < kChecksumSize ? ' ' : head[i];
    sum += byte;
    signed_sum += byte < 128 ? byte : byte - 256;
  }
  return stated == sum || stated == signed_sum;
}

void TarHeaders::Add(Bytes block) {
  if (body_left_ == 0) {
    if (!ended_ && LooksLikeTar(block)) AddHeader(block);
    return;
  }
  const Bytes part = block.first(std::min(block.size(), body_left_));
  if (in_pax_) pax_ += AsText(part);
  body_left_ -= part.size();
  if (body_left_ == 0 && in_pax_ && pax_.find("GNU.volume.offset") != std::string::npos &&
      KeysOf(pax_).contains("GNU.volume.offset")) {
    FailContinued();
  }
}

void TarHeaders::AddHeader(Bytes block) {
  const auto type = static_cast<char>(block[kTypeAt]);
  if (type == 'M') FailContinued();
  in_pax_ = kPaxTypes.find(type) != std::string_view::npos;
  ended_ = !in_pax_ && kOtherPreludes.find(type) == std::string_view::npos;
  body_left_ = ended_ || type == 'V' ? 0 : SizeIn(block);
  if (body_left_ > limits::kTarHeaderSize || pax_.size() > 8 * limits::kTarHeaderSize) {
    Fail(ErrorKind::kLimit, "a member's name, attributes or map of holes are over the limit of {}",
         HumanSize(limits::kTarHeaderSize));
  }
}

bool TarHeaders::StoresHoles() const {
  constexpr std::string_view kKey = "SUN.holesdata";
  return pax_.find(kKey) != std::string::npos && KeysOf(pax_).contains(kKey);
}

void TarHeaders::Amend(image::Member& member) const {
  if (member.xattrs.empty() || pax_.find('%') == std::string::npos) return;
  const std::set<std::string_view> keys = KeysOf(pax_);
  Xattrs amended;
  for (const auto& [name, value] : member.xattrs) {
    // libarchive takes SCHILY's names as they stand. bsdtar repeats each under a key of its own,
    // whose escapes libarchive does undo.
    if (!keys.contains("SCHILY.xattr." + name)) {
      amended[name] = value;
    } else if (name.find('%') == std::string::npos || !keys.contains("LIBARCHIVE.xattr." + name)) {
      amended[Unescaped(name)] = value;
    }
  }
  member.xattrs = std::move(amended);
}

}  // namespace lz4sfs::archives
