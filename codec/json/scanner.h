#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs::json {

constexpr bool IsBlank(uint8_t c) { return c == ' ' || c == '\n' || c == '\r' || c == '\t'; }

// The text of a key, given what stands between its quotes. One that is not valid Unicode stays as
// it is.
std::string UnescapeKey(std::string_view raw);

// Checks JSON text that comes in pieces, and reports its structure. It takes any number of
// top-level values, a byte-order mark, and NaN and Infinity. Errors name the byte, the line and the
// cause.
class Scanner {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;

    virtual void OnOpen(uint64_t offset) = 0;
    virtual void OnKey(std::string_view key) = 0;
    // A container's end is followed by its OnValue.
    virtual void OnClose() = 0;
    virtual void OnValue(uint64_t end) = 0;
  };

  explicit Scanner(Listener& listener) : listener_(listener) {}

  void Write(Bytes bytes);
  void Finish();

 private:
  enum class State : uint8_t {
    kValue,
    kFirstValue,  // Or the end of the array.
    kKey,
    kFirstKey,  // Or the end of the object.
    kColon,
    kAfterValue,
    kString,
    kEscape,
    kHex,
    kWord,
    kMinus,
    kZero,
    kInteger,
    kPoint,
    kFraction,
    kExponentMark,
    kExponentSign,
    kExponent,
  };

  void CheckEncoding(Bytes head);
  void ScanText(Bytes text);
  void Scan(Bytes text);
  // Each of these consumes some of [at, end), or changes the state, and returns where it stopped.
  const uint8_t* Structure(const uint8_t* at, const uint8_t* end);
  const uint8_t* BeginValue(const uint8_t* at);
  const uint8_t* AfterValue(const uint8_t* at);
  const uint8_t* String(const uint8_t* at, const uint8_t* end);
  const uint8_t* Escape(const uint8_t* at);
  const uint8_t* Number(const uint8_t* at, const uint8_t* end);
  const uint8_t* EndValue(const uint8_t* end, bool bare);
  void AddToKey(const uint8_t* from, const uint8_t* to);
  uint64_t OffsetOf(const uint8_t* at) const { return offset_ + static_cast<uint64_t>(at - base_); }
  [[noreturn]] void FailAt(const uint8_t* at, std::string_view expected) const;
  [[noreturn]] void FailInvalid(uint64_t offset, std::string_view cause) const;

  Listener& listener_;
  State state_ = State::kValue;
  std::vector<uint8_t> closers_;  // Of the open containers.
  bool started_ = false;
  ByteVector held_;  // The first bytes, or the start of a character, until more come.
  uint64_t offset_ = 0;
  const uint8_t* base_ = nullptr;   // The byte at `offset_`.
  uint64_t bare_end_ = UINT64_MAX;  // Where the last number or word ended.
  uint64_t line_ = 1;
  uint64_t record_line_ = 0;  // Where the open top-level value starts, unless it is the first.
  bool has_records_ = false;
  bool in_key_ = false;
  bool key_escaped_ = false;
  std::string key_;
  std::string_view word_rest_;
  int hex_left_ = 0;
};

}  // namespace lz4sfs::json
