#include "codec/io/access.h"

#include <sys/xattr.h>
#include <unistd.h>

#include "codec/io/file.h"

namespace lz4sfs {
namespace {

// They vouch for the bytes of one file, and do not hold for another.
bool IsSeal(std::string_view name) { return name == "security.ima" || name == "security.evm"; }

bool SetXattr(int fd, const Xattrs::value_type& xattr) {
  return fsetxattr(fd, xattr.first.c_str(), xattr.second.data(), xattr.second.size(), 0) == 0;
}

// Under another group, each user may be in either class, and so gets what both had.
mode_t UnderAnotherGroup(mode_t mode) {
  const mode_t both = (mode >> 3) & mode & 07;
  return (mode & 0700) | both << 3 | both;
}

}  // namespace

Access Access::Of(int fd) {
  Access access{StatOf(fd), {}};
  try {
    access.xattrs = ReadXattrs(fd, true);
  } catch (const Error& error) {
    // A file that is only replaced need not be readable.
    if (error.system_error() != EACCES) throw;
    access.status.st_mode &= ~077;
  }
  return access;
}

std::vector<std::string> CopyAccess(const Access& model, int fd) {
  std::vector<std::string> lost;
  const struct stat& status = model.status;
  const bool same_group = fchown(fd, status.st_uid, status.st_gid) == 0 ||
                          fchown(fd, static_cast<uid_t>(-1), status.st_gid) == 0;
  mode_t mode = same_group ? status.st_mode & 0777 : UnderAnotherGroup(status.st_mode);
  if ((status.st_mode & (S_ISUID | S_ISGID)) != 0) lost.emplace_back("its set-id bits");
  fremovexattr(fd, kAccessAcl.data());  // What its folder has handed down.
  for (const Xattrs::value_type& xattr : model.xattrs) {
    const std::string& name = xattr.first;
    if (name == kAccessAcl || IsSeal(name)) continue;
    // A label that cannot be set is the policy's choice.
    if (name == "security.capability" || (!SetXattr(fd, xattr) && name != "security.selinux")) {
      lost.push_back(fmt::format("its attribute '{}'", name));
    }
  }
  if (const auto acl = model.xattrs.find(kAccessAcl);
      acl != model.xattrs.end() && !(same_group && SetXattr(fd, *acl))) {
    lost.emplace_back("its ACL");
    mode &= 0700;
  }
  fchmod(fd, mode);  // Some filesystems keep none, and the content is no worse for that.
  return lost;
}

void NarrowAccess(const Access& model, int fd) {
  const struct stat own = StatOf(fd);
  mode_t granted = model.status.st_mode;
  if (model.status.st_gid != own.st_gid || fgetxattr(fd, kAccessAcl.data(), nullptr, 0) > 0) {
    granted = UnderAnotherGroup(granted);
  }
  // An ACL may shut out anybody, and its group bits are only a mask.
  if (model.xattrs.contains(kAccessAcl)) granted = 0;
  mode_t mode = own.st_mode & 07777;
  for (const int shift : {0, 3}) {
    const mode_t rights = (granted >> shift) & 07;
    if (S_ISDIR(own.st_mode)) {
      mode &= ~((~rights & 05) << shift);
    } else if ((rights & 04) == 0 || (S_ISDIR(model.status.st_mode) && (rights & 01) == 0)) {
      mode &= ~(07 << shift);
    }
  }
  if (mode != (own.st_mode & 07777)) fchmod(fd, mode);
}

}  // namespace lz4sfs
