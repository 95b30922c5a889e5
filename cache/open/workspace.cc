#include "cache/open/workspace.h"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

#include "cache/remote/remote_source.h"
#include "codec/io/snapshot.h"
#include "codec/io/spool.h"
#include "codec/net/http_source.h"
#include "codec/net/url.h"

namespace lz4sfs {

namespace {

SourcePtr OpenLocal(const std::string& location) {
  Fd file = location == "-" ? Duplicate(STDIN_FILENO) : OpenLocalPath(location, O_RDONLY);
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

}  // namespace

SourcePtr Workspace::OpenSource(const std::string& location) {
  if (IsInRegistry(location))
    Fail(ErrorKind::kUsage, "it is a container image, not a file: 'pack --oci' takes one");
  if (!IsUrl(location))
    return findings.Get("file " + location, [&] { return OpenLocal(location); });
  if (!findings.keeps())
    return OpenRemote(location, options.http, windows, disk, options.readahead);
  const HttpSource::State state =
      findings.Get(location, [&] { return HttpSource(location, options.http).state(); });
  return KeepBlocks(std::make_shared<HttpSource>(location, options.http, state), windows, disk,
                    options.readahead);
}

Fd Workspace::OpenFolder(const std::string& location) {
  const auto folder = findings.Get("folder " + location, [&] {
    std::error_code ignored;
    const bool is_one = !IsUrl(location) && std::filesystem::is_directory(location, ignored);
    return std::make_shared<Fd>(is_one ? OpenPath(location, O_RDONLY | O_DIRECTORY) : Fd());
  });
  return *folder ? Duplicate(folder->get()) : Fd();
}

Siblings Workspace::SiblingsOf(const std::string& location) {
  return [this, location](const std::string& name) -> SourcePtr {
    try {
      return OpenSource(SiblingOf(location, name));
    } catch (const Error& error) {
      // An object store that may not be listed answers 403 for what it does not have.
      const int code = error.system_error();
      if (code != ENOENT && code != ENAMETOOLONG && (code != EACCES || !IsUrl(location))) throw;
      return nullptr;
    }
  };
}

}  // namespace lz4sfs
