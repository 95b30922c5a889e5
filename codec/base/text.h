#pragma once

// Text for people and for programs. Names come from users' files and may hold any bytes.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs {

inline constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

// The size of the well-formed UTF-8 character at the start of `text`, or 0 if there is none.
size_t Utf8CharacterSize(std::string_view text);

bool IsUtf8(std::string_view text);
bool IsAscii(std::string_view text);

// `text` with control characters, direction overrides and bytes that are not UTF-8 written as
// \xHH, so that it stays one line of text in a terminal or a log.
std::string Printable(std::string_view text);

// `text` as a JSON string, quotes included. A byte that is not UTF-8 becomes the text \xHH.
std::string JsonString(std::string_view text);

std::string Hex(Bytes bytes);

// With the standard alphabet, and padded.
std::string Base64(std::string_view text);
// Nothing if it is not that.
std::optional<std::string> FromBase64(std::string_view coded);

// For example "1.5 MiB".
std::string HumanSize(uint64_t size);

// Parses digits with an optional K, M, G or T, which are powers of 1024 and allow a fraction.
// Throws kUsage.
uint64_t ParseSize(std::string_view text);

// Parses digits and nothing else. False if there are none, or too many.
bool ParseNumber(std::string_view text, uint64_t& number);

std::string Lowercase(std::string_view text);

// `text` without the blanks and line ends around it.
std::string_view Trimmed(std::string_view text);

// The pieces between separators, empty ones included.
std::vector<std::string_view> Split(std::string_view text, char separator);

}  // namespace lz4sfs
