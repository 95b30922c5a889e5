#include "fs/folder/link_walk.h"

#include <fcntl.h>

#include <filesystem>
#include "codec/base/text.h"
#include "codec/io/xattrs.h"

namespace lz4sfs {
namespace {

// The kernel gives up after 40. The rivals for a name may be links too.
constexpr int kMostLinks = 128;

}  // namespace

LinkWalk::End LinkWalk::FollowAbsolute(std::string_view target) {
  const std::string top = source_.path() == "/" ? "/" : source_.path() + "/";
  if (!target.starts_with(top)) return {};
  target.remove_prefix(std::min(target.find_first_not_of('/', top.size()), target.size()));
  return Follow({.folder = source_.root(), .detour = ""}, target);
}

LinkWalk::End LinkWalk::Follow(End from, std::string_view target) {
  if (++links_ > kMostLinks) return {};
  if (target.starts_with('/')) return FollowAbsolute(target);
  const std::vector<std::string_view> names = Split(target, '/');
  for (const std::string_view& name : names) {
    if (name == ".." && from.depth == 0) {
      std::string_view rest =
          target.substr(static_cast<size_t>(name.data() - target.data()) + name.size());
      rest.remove_prefix(std::min(rest.find_first_not_of('/'), rest.size()));
      const std::string outside = std::filesystem::path(source_.path()).parent_path() / rest;
      End back = FollowAbsolute(outside);
      back.outside = outside;
      return back;
    }
    if (&name == &names.back()) break;
    if (!name.empty() && name != "." && !Enter(from, std::string(name))) return {};
  }
  from.name = names.back();
  return from;
}

bool LinkWalk::Enter(End& at, const std::string& name) {
  if (name == "..") {
    // Whoever has come to the link has passed through there. The mount may cover the source.
    at.folder = --at.depth == 0 ? source_.root()
                                : std::make_shared<Fd>(OpenAt(at.folder->get(), name, O_PATH));
    if (at.detour) at.detour->resize(at.detour->rfind('/', at.detour->size() - 2) + 1);
    return true;
  }
  const std::optional<Look> look = source_.Inspect(at.folder->get(), name);
  if (!look || look->own_mount) return false;
  if (S_ISLNK(look->status.st_mode)) {
    at = Follow(at, ReadLinkAt(at.folder->get(), name) + "/");
    at.outside.clear();  // That is for the inner link to mend.
    return at.folder != nullptr;
  }
  if (!S_ISDIR(look->status.st_mode)) return false;
  at.folder = source_.Open(at.folder->get(), name, look->id);
  if (at.folder == nullptr) return false;
  if (at.detour) *at.detour += name + "/";
  ++at.depth;
  if (watch_rights_ && ((look->status.st_mode & 0111) != 0111 ||
                        ReadXattrs(at.folder->get(), true).contains(kAccessAcl))) {
    open_to_all_ = false;
  }
  return true;
}

}  // namespace lz4sfs
