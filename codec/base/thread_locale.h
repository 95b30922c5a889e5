#pragma once

#include <clocale>

namespace lz4sfs {

// Sets what the C library takes for a character in this thread, for as long as it lives.
class ThreadLocale {
 public:
  enum Charset { kBytes, kUtf8 };

  explicit ThreadLocale(Charset charset) : before_(uselocale(LocaleOf(charset))) {}
  ~ThreadLocale() { uselocale(before_); }
  ThreadLocale(const ThreadLocale&) = delete;
  ThreadLocale& operator=(const ThreadLocale&) = delete;

 private:
  // A locale that is missing is null, which changes nothing.
  static locale_t LocaleOf(Charset charset) {
    static const locale_t kOfBytes = newlocale(LC_CTYPE_MASK, "C", nullptr);
    static const locale_t kOfUtf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    return charset == kBytes ? kOfBytes : kOfUtf8;
  }

  locale_t before_;
};

}  // namespace lz4sfs
