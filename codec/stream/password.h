#pragma once

#include <cerrno>
#include <functional>
#include <mutex>
#include <optional>
#include <string>

#include "codec/base/error.h"

namespace lz4sfs {

// The one password of a command or a mount. For any number of threads.
class Password {
 public:
  using Ask = std::function<std::optional<std::string>()>;

  void Set(std::string text) {
    const std::scoped_lock lock(mutex_);
    text_ = std::move(text);
  }

  // `ask` is called at most once: when a password is first needed and none is set. It may be null.
  void SetAsking(Ask ask) {
    const std::scoped_lock lock(mutex_);
    ask_ = std::move(ask);
  }

  // Throws kUnsupported if there is none.
  std::string Get() {
    const std::scoped_lock lock(mutex_);
    if (!text_ && ask_) text_ = std::exchange(ask_, nullptr)();
    if (!text_)
      throw Error(ErrorKind::kUnsupported,
                  "it is encrypted: give its password with --password-file FILE", ENOKEY);
    return *text_;
  }

 private:
  std::mutex mutex_;
  std::optional<std::string> text_;
  Ask ask_;
};

[[noreturn]] inline void FailWrongPassword() {
  throw Error(ErrorKind::kUnsupported,
              "it is encrypted, and the password is wrong or the data damaged", ENOKEY);
}

// One member may be damaged, or have another password than the rest. So this many are tried.
inline constexpr size_t kMostPasswordTrials = 4;

// Calls `check` for one candidate after another, until it throws no error about the password.
template <typename Candidates, typename Check>
void CheckPasswordOnAny(const Candidates& candidates, Check check) {
  for (const auto& candidate : candidates) {
    try {
      check(candidate);
      return;
    } catch (const Error& error) {
      if (error.system_error() != ENOKEY || &candidate == &candidates.back()) throw;
    }
  }
}

}  // namespace lz4sfs
