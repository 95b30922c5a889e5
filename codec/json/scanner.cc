#include "codec/json/scanner.h"

#include <simdjson.h>

#include <array>
#include <cctype>

#include "codec/base/limits.h"
#include "codec/base/per_thread.h"
#include "codec/base/text.h"

namespace lz4sfs::json {
namespace {

constexpr size_t kLongestCharacter = 4;

bool IsDigit(uint8_t c) { return c >= '0' && c <= '9'; }

// The first quote, backslash or control character.
const uint8_t* FindSpecial(const uint8_t* at, const uint8_t* end) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  const auto below = [](uint64_t word, uint64_t bound) { return (word - (kOnes * bound)) & ~word; };
  for (; end - at >= 8; at += 8) {
    const auto word = Load<uint64_t>(at);
    const uint64_t found =
        (below(word ^ (kOnes * '"'), 1) | below(word ^ (kOnes * '\\'), 1) | below(word, ' ')) &
        (kOnes * 0x80);
    if (found != 0) return at + (std::countr_zero(found) / 8);
  }
  return std::find_if(at, end, [](uint8_t c) { return c == '"' || c == '\\' || c < ' '; });
}

// The size of `text` without a last character that may be incomplete.
size_t WholeCharacters(Bytes text) {
  for (size_t back = 1; back <= std::min(text.size(), kLongestCharacter - 1); ++back) {
    if (text[text.size() - back] >= 0xC0) return text.size() - back;
  }
  return text.size();
}

}  // namespace

std::string UnescapeKey(std::string_view raw) {
  if (raw.find('\\') == std::string_view::npos) return std::string(raw);
  static const PerThread<simdjson::dom::parser> parser;
  std::string_view text;
  const simdjson::error_code code = parser->parse(fmt::format("\"{}\"", raw)).get(text);
  if (code == simdjson::MEMALLOC) throw std::bad_alloc();
  return std::string(code == simdjson::SUCCESS ? text : raw);
}

void Scanner::Write(Bytes bytes) {
  // What is held is completed byte by byte, so that the rest can be scanned where it lies.
  while (!bytes.empty() && (!started_ || (!held_.empty() && (bytes[0] & 0xC0) == 0x80))) {
    held_.push_back(bytes[0]);
    bytes = bytes.subspan(1);
    if (!started_ && held_.size() == kLongestCharacter) CheckEncoding(held_);
    if (held_.size() > 2 * kLongestCharacter) break;
  }
  if (bytes.empty()) return;
  ScanText(std::exchange(held_, {}));
  const size_t whole = WholeCharacters(bytes);
  ScanText(bytes.first(whole));
  AppendBytes(held_, bytes.subspan(whole));
}

void Scanner::Finish() {
  if (!started_) CheckEncoding(held_);
  ScanText(std::exchange(held_, {}));
  const uint64_t size = offset_;
  if (closers_.empty() && (state_ == State::kZero || state_ == State::kInteger ||
                           state_ == State::kFraction || state_ == State::kExponent)) {
    Scan(AsBytes(" "));
  }
  if (!closers_.empty() || state_ != State::kValue) {
    FailInvalid(size, "the text ends within a value, so it may be truncated");
  }
}

void Scanner::CheckEncoding(Bytes head) {
  started_ = true;
  const std::string_view text = AsText(head);
  const auto zeros = std::ranges::count(head, 0);
  const bool marked = text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF");
  if (marked || (zeros != 0 && zeros != std::ssize(head) && head.size() % 2 == 0)) {
    const int bits =
        zeros >= 3 || (zeros == 2 && (head[0] >= 0xFE || head.back() >= 0xFE)) ? 32 : 16;
    Fail(ErrorKind::kUnsupported,
         "it looks like UTF-{0}, and JSON must be UTF-8: convert it with iconv -f UTF-{0} -t UTF-8",
         bits);
  }
  if (text.starts_with(kByteOrderMark)) {
    held_.erase(held_.begin(), held_.begin() + 3);
    offset_ = 3;
  }
}

void Scanner::ScanText(Bytes text) {
  const std::string_view chars = AsText(text);
  if (chars.empty() || simdjson::validate_utf8(chars)) {
    Scan(text);
    return;
  }
  size_t valid = 0;
  while (const size_t size = Utf8CharacterSize(chars.substr(valid))) valid += size;
  Scan(text.first(valid));
  FailInvalid(offset_,
              "it is not UTF-8; if the file is in Latin-1, Windows-1252 or another legacy "
              "encoding, convert it with iconv");
}

void Scanner::Scan(Bytes text) {
  base_ = text.data();
  const uint8_t* end = base_ + text.size();
  for (const uint8_t* at = base_; at != end;) {
    if (state_ <= State::kAfterValue) {
      at = Structure(at, end);
    } else if (state_ == State::kString) {
      at = String(at, end);
    } else if (state_ <= State::kHex) {
      at = Escape(at);
    } else if (state_ == State::kWord) {
      if (*at != static_cast<uint8_t>(word_rest_[0]))
        FailAt(at, "true, false, null, NaN or Infinity");
      word_rest_.remove_prefix(1);
      at = word_rest_.empty() ? EndValue(at + 1, true) : at + 1;
    } else {
      at = Number(at, end);
    }
  }
  offset_ += text.size();
}

inline const uint8_t* Scanner::Structure(const uint8_t* at, const uint8_t* end) {
  while (IsBlank(*at)) {
    constexpr uint64_t kSpaces = 0x2020202020202020;
    line_ += *at++ == '\n' ? 1 : 0;
    while (end - at >= 8) {
      const uint64_t others = Load<uint64_t>(at) ^ kSpaces;
      at += std::countr_zero(others) / 8;
      if (others != 0) break;
    }
    if (at == end) return at;
  }
  switch (state_) {
    case State::kFirstValue:
      return *at == ']' ? AfterValue(at) : BeginValue(at);
    case State::kFirstKey:
      if (*at == '}') return AfterValue(at);
      [[fallthrough]];
    case State::kKey:
      if (*at != '"') FailAt(at, "a key in double quotes");
      state_ = State::kString;
      in_key_ = true;
      key_escaped_ = false;
      key_.clear();
      return at + 1;
    case State::kColon:
      if (*at != ':') FailAt(at, "':'");
      state_ = State::kValue;
      return at + 1;
    case State::kAfterValue:
      return AfterValue(at);
    default:
      return BeginValue(at);
  }
}

inline const uint8_t* Scanner::BeginValue(const uint8_t* at) {
  if (closers_.empty()) {
    if (std::exchange(has_records_, true)) record_line_ = line_;
    if (OffsetOf(at) == bare_end_) FailAt(at, "the end of the value");
  }
  if (*at == '"') {
    state_ = State::kString;
    in_key_ = false;
    return at + 1;
  }
  if (*at == '{' || *at == '[') {
    if (closers_.size() == limits::kJsonDepth) {
      Fail(ErrorKind::kLimit, "at byte {}, the JSON nests deeper than the limit of {}",
           OffsetOf(at), limits::kJsonDepth);
    }
    closers_.push_back(*at == '{' ? '}' : ']');
    state_ = *at == '{' ? State::kFirstKey : State::kFirstValue;
    listener_.OnOpen(OffsetOf(at));
    return at + 1;
  }
  if (*at == '-' || IsDigit(*at)) {
    state_ = State::kMinus;
    return *at == '-' ? at + 1 : at;
  }
  static constexpr std::array<std::string_view, 5> kWords = {"true", "false", "null", "NaN",
                                                             "Infinity"};
  const auto* word = std::ranges::find(kWords, static_cast<char>(*at), &std::string_view::front);
  if (word == kWords.end()) FailAt(at, "a value");
  state_ = State::kWord;
  word_rest_ = *word;
  return at;
}

inline const uint8_t* Scanner::AfterValue(const uint8_t* at) {
  const bool object = closers_.back() == '}';
  if (*at == ',') {
    state_ = object ? State::kKey : State::kValue;
    return at + 1;
  }
  if (*at != closers_.back()) FailAt(at, object ? "',' or '}'" : "',' or ']'");
  closers_.pop_back();
  listener_.OnClose();
  return EndValue(at + 1, false);
}

inline const uint8_t* Scanner::String(const uint8_t* at, const uint8_t* end) {
  const uint8_t* stop = FindSpecial(at, end);
  if (stop == end || *stop == '\\') {
    if (stop != end) state_ = State::kEscape;
    stop += stop != end ? 1 : 0;
    AddToKey(at, stop);
    return stop;
  }
  if (*stop != '"') FailAt(stop, "the string's end or an escape");
  if (!in_key_) return EndValue(stop + 1, false);
  if (key_.empty()) {
    listener_.OnKey(AsText({at, stop}));
  } else {
    AddToKey(at, stop);
    listener_.OnKey(key_escaped_ ? UnescapeKey(key_) : key_);
  }
  state_ = State::kColon;
  return stop + 1;
}

const uint8_t* Scanner::Escape(const uint8_t* at) {
  if (state_ == State::kHex) {
    if (std::isxdigit(*at) == 0) FailAt(at, "a hexadecimal digit");
    if (--hex_left_ == 0) state_ = State::kString;
  } else if (*at == 'u') {
    state_ = State::kHex;
    hex_left_ = 4;
  } else if (std::string_view(R"("\/bfnrt)").find(static_cast<char>(*at)) !=
             std::string_view::npos) {
    state_ = State::kString;
  } else {
    FailAt(at, "an escape such as \\n or \\u00e9");
  }
  key_escaped_ = true;
  AddToKey(at, at + 1);
  return at + 1;
}

inline const uint8_t* Scanner::Number(const uint8_t* at, const uint8_t* end) {
  if (state_ == State::kMinus && *at == 'I') {
    state_ = State::kWord;
    word_rest_ = "Infinity";
    return at;
  }
  if (state_ == State::kExponentMark && (*at == '+' || *at == '-')) {
    state_ = State::kExponentSign;
    return at + 1;
  }
  if (state_ == State::kMinus || state_ == State::kPoint || state_ == State::kExponentMark ||
      state_ == State::kExponentSign) {
    if (!IsDigit(*at)) FailAt(at, "a digit");
    if (state_ == State::kMinus) {
      state_ = *at == '0' ? State::kZero : State::kInteger;
    } else {
      state_ = state_ == State::kPoint ? State::kFraction : State::kExponent;
    }
    return at + 1;
  }
  if (state_ != State::kZero) at = std::find_if_not(at, end, IsDigit);
  if (at == end) return at;
  if (*at == '.' && state_ <= State::kInteger) {
    state_ = State::kPoint;
  } else if ((*at == 'e' || *at == 'E') && state_ != State::kExponent) {
    state_ = State::kExponentMark;
  } else {
    return EndValue(at, true);
  }
  return at + 1;
}

inline const uint8_t* Scanner::EndValue(const uint8_t* end, bool bare) {
  state_ = closers_.empty() ? State::kValue : State::kAfterValue;
  if (bare) bare_end_ = OffsetOf(end);
  listener_.OnValue(OffsetOf(end));
  return end;
}

void Scanner::AddToKey(const uint8_t* from, const uint8_t* to) {
  if (!in_key_) return;
  key_ += AsText({from, to});
  if (key_.size() > limits::kJsonKeySize) {
    Fail(ErrorKind::kLimit, "at byte {}, a key is over the limit of {}", OffsetOf(to),
         HumanSize(limits::kJsonKeySize));
  }
}

void Scanner::FailAt(const uint8_t* at, std::string_view expected) const {
  // The scan gets only whole characters.
  const std::string_view found =
      AsText({at, static_cast<size_t>(std::max(std::countl_one(*at), 1))});
  if (found == kByteOrderMark) {
    FailInvalid(OffsetOf(at),
                "a byte-order mark stands there, as where files were joined; remove the marks with "
                "sed 's/^\\xEF\\xBB\\xBF//'");
  }
  FailInvalid(OffsetOf(at), fmt::format("expected {}, found '{}'", expected, Printable(found)));
}

void Scanner::FailInvalid(uint64_t offset, std::string_view cause) const {
  // A line that is cut short shows only in a later one.
  const bool earlier = record_line_ != 0 && record_line_ != line_ && !closers_.empty();
  FailDamaged("invalid JSON at byte {}: {} (line {}{})", offset, cause, line_,
              earlier ? fmt::format(", in the record that starts in line {}", record_line_) : "");
}

}  // namespace lz4sfs::json
