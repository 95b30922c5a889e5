#include "cache/open/workspace.h"

#include <fcntl.h>
#include <unistd.h>

#include "cache/remote/remote_source.h"
#include "codec/io/snapshot.h"
#include "codec/io/spool.h"
#include "codec/net/url.h"

namespace lz4sfs {

SourcePtr Workspace::OpenSource(const std::string& location) {
  if (IsUrl(location)) return OpenRemote(location, options.http, windows, disk);
  if (IsInRegistry(location))
    Fail(ErrorKind::kUsage, "it is a container image, not a file: 'pack --oci' takes one");
  Fd file = location == "-" ? Duplicate(STDIN_FILENO) : OpenPath(location, O_RDONLY);
  const struct stat status = StatOf(file.get());
  const bool seekable = S_ISREG(status.st_mode) || S_ISBLK(status.st_mode);
  if (S_ISDIR(status.st_mode) ||
      (seekable && lseek(file.get(), 0, SEEK_CUR) == 0 && !MisstatesSize(file.get(), status))) {
    return std::make_shared<Snapshot>(std::move(file));
  }
  auto spool = std::make_shared<Spool>();
  Drain(file.get(), *spool);
  return spool;
}

Siblings Workspace::SiblingsOf(const std::string& location) {
  return [this, location](const std::string& name) -> SourcePtr {
    try {
      return OpenSource(SiblingOf(location, name));
    } catch (const Error& error) {
      if (error.system_error() != ENOENT && error.system_error() != ENAMETOOLONG) throw;
      return nullptr;
    }
  };
}

}  // namespace lz4sfs
