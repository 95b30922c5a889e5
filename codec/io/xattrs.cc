#include "codec/io/xattrs.h"

#include <linux/limits.h>
#include <sys/xattr.h>

#include <cerrno>

#include "codec/base/text.h"
#include "codec/io/file.h"

namespace lz4sfs {

Xattrs ReadXattrs(int fd, bool opened_as_path) {
  const std::string path = opened_as_path ? DescriptorPath(fd) : "";
  const auto list = [&](char* names, size_t size) {
    return opened_as_path ? listxattr(path.c_str(), names, size) : flistxattr(fd, names, size);
  };
  ssize_t size = list(nullptr, 0);
  // ENOENT: /proc is not mounted.
  if (size == 0 || (size < 0 && (errno == ENOTSUP || errno == ENOENT))) return {};
  std::string names(XATTR_LIST_MAX, '\0');
  size = list(names.data(), names.size());
  if (size < 0) FailErrno("cannot list extended attributes");
  names.resize(static_cast<size_t>(size));

  Xattrs xattrs;
  std::string value(XATTR_SIZE_MAX, '\0');
  for (const std::string_view piece : Split(names, '\0')) {
    if (piece.empty()) continue;
    const std::string name(piece);
    size = opened_as_path ? getxattr(path.c_str(), name.c_str(), value.data(), value.size())
                          : fgetxattr(fd, name.c_str(), value.data(), value.size());
    if (size >= 0) {
      xattrs[name] = value.substr(0, static_cast<size_t>(size));
    } else if (errno != ENODATA) {
      FailErrno(fmt::format("cannot read the attribute '{}'", name));
    }
  }
  return xattrs;
}

}  // namespace lz4sfs
