#include "codec/archive/libarchive/entry.h"

#include <archive.h>
#include <archive_entry.h>
#include <grp.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <pwd.h>

#include <array>
#include <optional>
#include <tuple>

namespace lz4sfs::archives {
namespace {

// GNU tar stores only the name of a user or group that has one. Like tar, we look it up here.
std::optional<uint32_t> IdOf(bool is_user, const char* name) {
  std::array<char, 16 * kKiB> buffer{};
  passwd user{};
  group members{};
  passwd* found_user = nullptr;
  group* found_group = nullptr;
  if (name == nullptr) return std::nullopt;
  if (is_user) {
    getpwnam_r(name, &user, buffer.data(), buffer.size(), &found_user);
    return found_user != nullptr ? std::optional(user.pw_uid) : std::nullopt;
  }
  getgrnam_r(name, &members, buffer.data(), buffer.size(), &found_group);
  return found_group != nullptr ? std::optional(members.gr_gid) : std::nullopt;
}

uint16_t KernelTag(int tag) {
  switch (tag) {
    case ARCHIVE_ENTRY_ACL_USER_OBJ:
      return ACL_USER_OBJ;
    case ARCHIVE_ENTRY_ACL_USER:
      return ACL_USER;
    case ARCHIVE_ENTRY_ACL_GROUP_OBJ:
      return ACL_GROUP_OBJ;
    case ARCHIVE_ENTRY_ACL_GROUP:
      return ACL_GROUP;
    case ARCHIVE_ENTRY_ACL_MASK:
      return ACL_MASK;
    default:
      return ACL_OTHER;
  }
}

// Stores an ACL of `type` as the extended attribute that Linux keeps it in.
void AddAcl(archive_entry* entry, int type, std::string_view name, image::Member& member) {
  if (archive_entry_acl_reset(entry, type) <= 0) return;
  std::vector<posix_acl_xattr_entry> rules;
  int found_type = 0;
  int rights = 0;
  int tag = 0;
  int id = 0;
  const char* who = nullptr;
  while (archive_entry_acl_next(entry, type, &found_type, &rights, &tag, &id, &who) == ARCHIVE_OK) {
    posix_acl_xattr_entry rule{KernelTag(tag), static_cast<uint16_t>(rights & 7), UINT32_MAX};
    if (rule.e_tag == ACL_USER || rule.e_tag == ACL_GROUP) {
      const auto known = id != -1 ? static_cast<uint32_t>(id) : IdOf(rule.e_tag == ACL_USER, who);
      if (!known) continue;
      rule.e_id = *known;
    }
    // libarchive puts the owning group's rights into the mode, where Linux keeps the mask.
    if (rule.e_tag == ACL_MASK && type == ARCHIVE_ENTRY_ACL_TYPE_ACCESS) {
      member.mode = (member.mode & ~070U) | uint32_t{rule.e_perm} << 3;
    }
    rules.push_back(rule);
  }
  std::ranges::sort(rules, {}, [](const auto& rule) { return std::tuple(rule.e_tag, rule.e_id); });
  ByteVector value;
  Append(value, uint32_t{POSIX_ACL_XATTR_VERSION});
  AppendBytes(value, RecordBytes(rules));
  // The attribute itself, if the archive has it too, is exact.
  member.xattrs.emplace(name, AsText(value));
}

// An id that Linux does not have becomes that of nobody, not whatever its low bits say. The one
// that tells chown to change nothing leaves the file to root, as it does when root runs `tar`.
uint32_t ToId(la_int64_t id) {
  constexpr uint32_t kNobody = 65534;
  if (id == -1 || id == UINT32_MAX) return 0;
  return id >= 0 && id < UINT32_MAX ? static_cast<uint32_t>(id) : kNobody;
}

void AddData(archive_entry* entry, image::Member& member) {
  member.size = static_cast<uint64_t>(std::max<la_int64_t>(archive_entry_size(entry), 0));
  if (archive_entry_sparse_reset(entry) == 0) {
    if (member.size != 0) member.data.push_back({0, member.size});
    return;
  }
  la_int64_t offset = 0;
  la_int64_t size = 0;
  while (archive_entry_sparse_next(entry, &offset, &size) == ARCHIVE_OK) {
    const Range range{static_cast<uint64_t>(offset), static_cast<uint64_t>(size)};
    if (!range.Within(member.size) ||
        (!member.data.empty() && range.offset < member.data.back().end())) {
      FailDamaged("damaged: '{}' has an invalid map of holes", member.path);
    }
    if (size != 0) member.data.push_back(range);
  }
}

}  // namespace

image::Member ToMember(archive_entry* entry, bool links_have_data) {
  image::Member member;
  const char* path = archive_entry_pathname(entry);
  if (path == nullptr) {
    Fail(ErrorKind::kUnsupported, "a member's name is not valid in its stated encoding");
  }
  member.path = path;
  member.mode = archive_entry_mode(entry);
  if ((member.mode & S_IFMT) == 0) member.mode |= S_IFREG;
  if (S_ISLNK(member.mode)) member.mode |= 0777;  // Linux has no other mode for a link.
  member.uid = ToId(archive_entry_uid(entry));
  member.gid = ToId(archive_entry_gid(entry));
  member.mtime = {archive_entry_mtime(entry), archive_entry_mtime_nsec(entry)};
  member.device = archive_entry_rdev(entry);

  const char* hard_link = archive_entry_hardlink(entry);
  const char* target = hard_link != nullptr ? hard_link : archive_entry_symlink(entry);
  member.hard_link = hard_link != nullptr;
  if (target != nullptr) member.link_target = target;
  if (S_ISREG(member.mode) && (!member.hard_link || links_have_data)) AddData(entry, member);

  const char* name = nullptr;
  const void* value = nullptr;
  size_t size = 0;
  archive_entry_xattr_reset(entry);
  while (archive_entry_xattr_next(entry, &name, &value, &size) == ARCHIVE_OK) {
    member.xattrs.emplace(name, AsText({static_cast<const uint8_t*>(value), size}));
  }
  AddAcl(entry, ARCHIVE_ENTRY_ACL_TYPE_ACCESS, kAccessAcl, member);
  AddAcl(entry, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT, kDefaultAcl, member);
  return member;
}

bool IsEncrypted(archive_entry* entry) { return archive_entry_is_encrypted(entry) != 0; }

}  // namespace lz4sfs::archives
