#include "fs/fuse/answer.h"

#include "fs/log/log.h"

namespace lz4sfs {

int Report(Filesystem& fs, NodeId node, const Error& error) try {
  if (error.kind() == ErrorKind::kCancelled) return EINTR;
  // In a mounted folder, a file that is gone or out of reach is no fault.
  const int code = error.kind() == ErrorKind::kStale ? ESTALE : error.system_error();
  if (!fs.tree.immutable() &&
      (code == ESTALE || code == EACCES || code == ENAMETOOLONG || code == ENOTCONN)) {
    Log(Severity::kDebug, error.what());
    return code;
  }
  fs.errors.Add();
  if (IsNews(error.what())) {
    std::string member;
    try {
      member = fs.tree.MemberPath(node);
    } catch (const Error&) {
      member.clear();  // The tables are what is damaged.
    }
    Log(Severity::kError,
        fmt::format("cannot read {}{}{}", member.empty() ? "" : fmt::format("'{}' in ", member),
                    fs.tree.immutable() ? fmt::format("'{}': ", fs.source) : "", error.what()));
  }
  return code == ESTALE || code == ENOMEM ? code : EIO;
} catch (const std::exception&) {
  return ENOMEM;
}

}  // namespace lz4sfs
