#pragma once

#include <sys/stat.h>

#include <map>
#include <string>

#include "codec/image/member.h"

namespace lz4sfs::image {

// For a walk: under which path each file that has several was added first.
class FirstNames {
 public:
  // Makes `member` a hard link if its file has been added.
  void Link(const struct stat& status, Member& member) const {
    const auto first = paths_.find({status.st_dev, status.st_ino});
    if (status.st_nlink <= 1 || first == paths_.end()) return;
    member.hard_link = true;
    member.link_target = first->second;
  }

  void Note(const struct stat& status, const std::string& path) {
    if (status.st_nlink > 1) paths_.emplace(std::pair(status.st_dev, status.st_ino), path);
  }

 private:
  std::map<std::pair<dev_t, ino_t>, std::string> paths_;
};

}  // namespace lz4sfs::image
