#pragma once

#include <map>
#include <string>
#include <string_view>

namespace lz4sfs {

// Extended attributes, by name. Names and values are raw bytes.
using Xattrs = std::map<std::string, std::string, std::less<>>;

inline constexpr std::string_view kAccessAcl = "system.posix_acl_access";
inline constexpr std::string_view kDefaultAcl = "system.posix_acl_default";

// All that we may see on what `fd` has open, which may be a symbolic link opened with O_PATH.
Xattrs ReadXattrs(int fd, bool opened_as_path);

}  // namespace lz4sfs
