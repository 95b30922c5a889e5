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
    std::string outside;  // Where a relative target leaves the source: the rest, from its parent.
  };

  // With `watch_rights`, it notes whether all users could take each step.
  LinkWalk(const SourceFolder& source, bool watch_rights)
      : source_(source), watch_rights_(watch_rights) {}

  // `target` is that of a link in `folder`. A link under the last name is not followed.
  End Follow(FdPtr folder, size_t depth, std::string_view target);

  // What an absolute target names below the source, if it does.
  std::optional<std::string_view> WithinSource(std::string_view target) const;

  bool open_to_all() const { return open_to_all_; }

 private:
  // False if `name` is not a folder, or a link to one.
  bool Enter(End& at, const std::string& name);

  const SourceFolder& source_;
  bool watch_rights_;
  bool open_to_all_ = true;
  int links_ = 0;
};

}  // namespace lz4sfs
