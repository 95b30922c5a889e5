#pragma once

#include "fs/folder/source_folder.h"

namespace lz4sfs {

// Follows the targets of links within the source folder, one name at a time. For one request.
class LinkWalk {
 public:
  // Where a target's last name is to be looked up.
  struct End {
    FdPtr folder;  // Null if the target leaves the source, or leads nowhere.
    size_t depth = 0;
    std::string name;
    // The path of `folder` from the source, with a last slash, if the way there has been through
    // the source's own path. In the mount, that way leads to the source and not to what we show.
    std::optional<std::string> detour;
    std::string outside;  // The absolute path, if a relative target leaves the source on its way.
  };

  // With `watch_rights`, it notes whether all users could take each step.
  LinkWalk(const SourceFolder& source, bool watch_rights)
      : source_(source), watch_rights_(watch_rights) {}

  // `target` is that of a link in `folder`. A link under the last name is not followed.
  End Follow(FdPtr folder, size_t depth, std::string_view target) {
    return Follow({std::move(folder), depth}, target);
  }

  bool open_to_all() const { return open_to_all_; }

 private:
  End FollowAbsolute(std::string_view target);
  End Follow(End from, std::string_view target);
  // False if `name` is not a folder, or a link to one.
  bool Enter(End& at, const std::string& name);

  const SourceFolder& source_;
  bool watch_rights_;
  bool open_to_all_ = true;
  int links_ = 0;
};

}  // namespace lz4sfs
