#include "fs/folder/link_walk.h"

#include <fcntl.h>

#include "codec/base/text.h"
#include "codec/io/xattrs.h"

namespace lz4sfs {
namespace {

// The kernel gives up after 40. The rivals for a name may be links too.
constexpr int kMostLinks = 128;

}  // namespace

std::optional<std::string_view> LinkWalk::WithinSource(std::string_view target) const {
  const std::string top = source_.path() == "/" ? "/" : source_.path() + "/";
  return target.starts_with(top) ? std::optional(target.substr(top.size())) : std::nullopt;
}

LinkWalk::End LinkWalk::Follow(FdPtr folder, size_t depth, std::string_view target) {
  End at{std::move(folder), depth};
  if (++links_ > kMostLinks) return {};
  if (target.starts_with('/')) {
    const std::optional<std::string_view> within = WithinSource(target);
    if (!within) return {};
    target = *within;
    at = {source_.root(), 0};
  }
  const std::vector<std::string_view> names = Split(target, '/');
  for (const std::string_view& name : names) {
    if (name == ".." && at.depth == 0) {
      return {.outside =
                  "/" + std::string(target.substr(static_cast<size_t>(name.data() - target.data()) +
                                                  name.size()))};
    }
    if (&name == &names.back()) break;
    if (!name.empty() && name != "." && !Enter(at, std::string(name))) return {};
  }
  at.name = names.back();
  return at;
}

bool LinkWalk::Enter(End& at, const std::string& name) {
  const std::optional<Look> look = source_.Inspect(at.folder->get(), name);
  if (!look || look->own_mount) return false;
  if (S_ISLNK(look->status.st_mode)) {
    at = Follow(at.folder, at.depth, ReadLinkAt(at.folder->get(), name) + "/");
    return at.folder != nullptr;
  }
  if (!S_ISDIR(look->status.st_mode)) return false;
  at.folder = source_.Open(at.folder->get(), name, look->id);
  if (at.folder == nullptr) return false;
  if (name == "..") {
    --at.depth;  // Whoever has come to the link has passed through here.
    return true;
  }
  ++at.depth;
  if (watch_rights_ && ((look->status.st_mode & 0111) != 0111 ||
                        ReadXattrs(at.folder->get(), true).contains(kAccessAcl))) {
    open_to_all_ = false;
  }
  return true;
}

}  // namespace lz4sfs
