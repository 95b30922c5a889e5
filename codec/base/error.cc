#include "codec/base/error.h"

#include <cerrno>
#include <system_error>

namespace lz4sfs {

namespace {

// NOLINTNEXTLINE(cert-err58-cpp): made at the start, while there is memory. Copies share its text.
const Error kOutOfMemory(ErrorKind::kIo, "out of memory", ENOMEM);

Error Translate() {
  try {
    throw;
  } catch (const Error& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return kOutOfMemory;
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::resource_unavailable_try_again)
      return {ErrorKind::kIo, error.what()};
    return {ErrorKind::kIo, "cannot start a thread: the limit on threads or on memory is reached",
            EAGAIN};
  } catch (const std::exception& error) {
    return {ErrorKind::kIo, error.what()};
  }
}

}  // namespace

Error CurrentError() noexcept {
  try {
    return Translate();
  } catch (...) {
    return kOutOfMemory;
  }
}

Error CurrentErrorIn(std::string_view context) {
  const Error error = CurrentError();
  return {error.kind(), fmt::format("{}: {}", context, error.what()), error.system_error()};
}

void ThrowFormatted(ErrorKind kind, fmt::string_view format, fmt::format_args args) {
  throw Error(kind, fmt::vformat(format, args));
}

void FailErrno(std::string_view action) {
  const int code = errno;
  const std::string cause = std::generic_category().message(code);
  throw Error(ErrorKind::kIo, action.empty() ? cause : fmt::format("{}: {}", action, cause), code);
}

}  // namespace lz4sfs
