#include "codec/base/text.h"

#include <nettle/base64.h>

#include <array>
#include <charconv>

namespace lz4sfs {
namespace {

// C0 and C1 controls, line and paragraph separators, and what reorders text.
bool IsControl(std::string_view character) {
  const Bytes bytes = AsBytes(character);
  if (bytes.size() == 1) return bytes[0] < 0x20 || bytes[0] == 0x7F;
  if (bytes.size() == 2) return bytes[0] == 0xC2 && bytes[1] < 0xA0;
  return bytes[0] == 0xE2 && ((bytes[1] == 0x80 && bytes[2] >= 0xA8 && bytes[2] <= 0xAE) ||
                              (bytes[1] == 0x81 && bytes[2] >= 0xA6 && bytes[2] <= 0xA9));
}

uint32_t CodePoint(std::string_view character) {
  const Bytes bytes = AsBytes(character);
  uint32_t value = bytes.size() == 1 ? bytes[0] : bytes[0] & (0x7FU >> bytes.size());
  for (const uint8_t byte : bytes.subspan(1)) value = value << 6 | (byte & 0x3F);
  return value;
}

}  // namespace

size_t Utf8CharacterSize(std::string_view text) {
  if (text.empty()) return 0;
  const auto size = static_cast<size_t>(std::countl_one(static_cast<uint8_t>(text[0])));
  if (size == 0) return 1;
  if (size == 1 || size > 4 || size > text.size()) return 0;
  for (const uint8_t byte : AsBytes(text.substr(1, size - 1))) {
    if ((byte & 0xC0) != 0x80) return 0;
  }
  constexpr std::array<uint32_t, 5> kSmallest = {0, 0, 0x80, 0x800, 0x10000};
  const uint32_t value = CodePoint(text.substr(0, size));
  const bool surrogate = value >= 0xD800 && value < 0xE000;
  return value >= kSmallest[size] && value <= 0x10FFFF && !surrogate ? size : 0;
}

bool IsUtf8(std::string_view text) {
  while (const size_t size = Utf8CharacterSize(text)) text.remove_prefix(size);
  return text.empty();
}

bool IsAscii(std::string_view text) {
  return std::ranges::all_of(AsBytes(text), [](uint8_t byte) { return byte < 0x80; });
}

std::string Printable(std::string_view text) {
  std::string out;
  while (!text.empty()) {
    const size_t size = Utf8CharacterSize(text);
    const std::string_view character = text.substr(0, std::max<size_t>(size, 1));
    if (size == 0 || IsControl(character)) {
      for (const uint8_t byte : AsBytes(character)) out += fmt::format("\\x{:02x}", byte);
    } else {
      out += character;
    }
    text.remove_prefix(character.size());
  }
  return out;
}

std::string JsonString(std::string_view text) {
  std::string out = "\"";
  while (!text.empty()) {
    const size_t size = Utf8CharacterSize(text);
    const std::string_view character = text.substr(0, std::max<size_t>(size, 1));
    if (size == 0) {
      out += "\\" + Printable(character);
    } else if (IsControl(character)) {
      out += fmt::format("\\u{:04x}", CodePoint(character));
    } else {
      if (character == "\"" || character == "\\") out += '\\';
      out += character;
    }
    text.remove_prefix(character.size());
  }
  return out + '"';
}

std::string Hex(Bytes bytes) {
  std::string out;
  for (const uint8_t byte : bytes) out += fmt::format("{:02x}", byte);
  return out;
}

std::string Base64(std::string_view text) {
  std::string coded(BASE64_ENCODE_RAW_LENGTH(text.size()), '\0');
  base64_encode_raw(coded.data(), text.size(), AsBytes(text).data());
  return coded;
}

std::optional<std::string> FromBase64(std::string_view coded) {
  ByteVector bytes(BASE64_DECODE_LENGTH(coded.size()));
  base64_decode_ctx state{};
  base64_decode_init(&state);
  size_t size = 0;
  if (base64_decode_update(&state, &size, bytes.data(), coded.size(), coded.data()) == 0 ||
      base64_decode_final(&state) == 0)
    return std::nullopt;
  return std::string(AsText(Bytes(bytes).first(size)));
}

std::string HumanSize(uint64_t size) {
  if (size < kKiB) return fmt::format("{} B", size);
  const size_t power = (std::bit_width(size) - 1) / 10;
  const double scaled = static_cast<double>(size) / static_cast<double>(size_t{1} << (10 * power));
  return fmt::format("{:.1f} {}iB", scaled, std::string_view(" KMGTPE")[power]);
}

bool ParseNumber(std::string_view text, uint64_t& number) {
  const char* end = std::to_address(text.end());
  const auto result = std::from_chars(std::to_address(text.begin()), end, number);
  return result.ec == std::errc() && result.ptr == end;
}

uint64_t ParseSize(std::string_view text) {
  const size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
  const size_t point = std::min(text.find('.'), digits);
  const std::string unit = Lowercase(text.substr(digits));
  size_t power = 0;
  if (!unit.empty()) {
    const std::string rest = unit.substr(1);
    const bool well_formed = rest.empty() || rest == "b" || rest == "ib";
    power = well_formed ? std::string_view("bkmgt").find(unit[0]) : std::string_view::npos;
  }
  const std::string_view fraction = text.substr(0, digits).substr(std::min(point + 1, digits));
  const bool has_fraction =
      power != 0 && !fraction.empty() && fraction.find('.') == std::string_view::npos;
  uint64_t number = 0;
  if (power == std::string_view::npos || (point != digits && !has_fraction) ||
      !(ParseNumber(text.substr(0, point), number) || (point == 0 && has_fraction)) ||
      number > (uint64_t{INT64_MAX} >> (10 * power))) {
    Fail(ErrorKind::kUsage, "'{}' is not a size such as 4096, 64K, 256M or 1.5G", text);
  }
  uint64_t part = 0;
  for (auto digit = fraction.rbegin(); digit != fraction.rend(); ++digit)
    part = (part + (static_cast<uint64_t>(*digit - '0') << (10 * power))) / 10;
  return (number << (10 * power)) + part;
}

std::string Lowercase(std::string_view text) {
  std::string out(text);
  for (char& c : out) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return out;
}

std::string_view Trimmed(std::string_view text) {
  constexpr std::string_view kBlank = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kBlank), text.size()));
  return text.substr(0, text.find_last_not_of(kBlank) + 1);
}

std::vector<std::string_view> Split(std::string_view text, char separator) {
  std::vector<std::string_view> pieces;
  for (size_t end = text.find(separator); end != std::string_view::npos;
       end = text.find(separator)) {
    pieces.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  pieces.push_back(text);
  return pieces;
}

}  // namespace lz4sfs
