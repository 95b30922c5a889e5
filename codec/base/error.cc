#include "codec/base/error.h"

#include <cerrno>
#include <system_error>

namespace lz4sfs {

void ThrowFormatted(ErrorKind kind, fmt::string_view format, fmt::format_args args) {
  throw Error(kind, fmt::vformat(format, args));
}

void FailErrno(std::string_view action) {
  const int code = errno;
  const std::string cause = std::generic_category().message(code);
  throw Error(ErrorKind::kIo, action.empty() ? cause : fmt::format("{}: {}", action, cause), code);
}

}  // namespace lz4sfs
