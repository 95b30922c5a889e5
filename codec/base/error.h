#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

namespace lz4sfs {

enum class ErrorKind {
  kDamaged,      // The input breaks its format's rules, or fails a checksum.
  kUnsupported,  // The input is valid, but needs something that we lack.
  kLimit,        // The input is past one of the limits in limits.h.
  kIo,           // The system or a server refused.
  kUsage,        // The caller asked for something that makes no sense.
  kStale,        // The source changed or vanished while it was in use.
  kCancelled,    // Nobody waits for the result any longer.
};

// The one exception of this project. Its message gives a cause; each caller that knows more puts
// the action and the object in front, with `InContext`.
class Error : public std::runtime_error {
 public:
  Error(ErrorKind kind, const std::string& message, int system_error = 0)
      : std::runtime_error(message), kind_(kind), system_error_(system_error) {}

  ErrorKind kind() const { return kind_; }
  // The errno behind it, or one that tells more than its kind; or 0.
  int system_error() const { return system_error_; }
  // The input is to blame, and another try would end the same way.
  bool is_fault() const {
    return kind_ == ErrorKind::kDamaged || kind_ == ErrorKind::kUnsupported ||
           kind_ == ErrorKind::kLimit;
  }

 private:
  ErrorKind kind_;
  int system_error_;
};

[[noreturn]] void ThrowFormatted(ErrorKind kind, fmt::string_view format, fmt::format_args args);

template <typename... Args>
[[noreturn]] void Fail(ErrorKind kind, fmt::format_string<Args...> format, Args&&... args) {
  ThrowFormatted(kind, format, fmt::make_format_args(args...));
}

template <typename... Args>
[[noreturn]] void FailDamaged(fmt::format_string<Args...> format, Args&&... args) {
  Fail(ErrorKind::kDamaged, format, std::forward<Args>(args)...);
}

// Throws "`action`: what errno says", or the latter alone for an empty action.
[[noreturn]] void FailErrno(std::string_view action = {});

// The exception that is being handled, as an Error. It needs no memory to say that there is none.
Error CurrentError() noexcept;

// The same with "`context`: " in front of its message.
Error CurrentErrorIn(std::string_view context);

// Runs `work`, and puts "`context`: " in front of the message of whatever it throws.
template <typename Work>
decltype(auto) InContext(std::string_view context, Work&& work) {
  try {
    return std::forward<Work>(work)();
  } catch (const std::exception&) {
    throw CurrentErrorIn(context);
  }
}

}  // namespace lz4sfs
