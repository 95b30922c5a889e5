#pragma once

#include <fcntl.h>

#include <string>
#include <vector>

#include "codec/io/file.h"

namespace lz4sfs::image {

// An entry of a tree that is being written.
struct Place {
  uint32_t folder;  // Its number among the folders. The top is 0, and is its own parent.
  uint32_t depth;
  std::string name;
};

// Has one folder of a private tree open, and moves on step by step. So a path may have any length,
// and a walk costs the same at any depth. For one thread.
class FolderCursor {
 public:
  // `folders` may grow, and must outlive the cursor.
  FolderCursor(int top, const std::vector<Place>& folders)
      : folders_(folders), fd_(Duplicate(top)) {}

  // Valid until the next call.
  int Open(uint32_t goal) {
    std::vector<uint32_t> down;
    while (goal != at_) {
      if (folders_[goal].depth > folders_[at_].depth) {
        down.push_back(std::exchange(goal, folders_[goal].folder));
      } else {
        Step("..", folders_[at_].folder);
      }
    }
    for (; !down.empty(); down.pop_back()) Step(folders_[down.back()].name, down.back());
    return fd_.get();
  }

 private:
  void Step(const std::string& name, uint32_t number) {
    fd_ = OpenAt(fd_.get(), name, O_PATH | O_DIRECTORY | O_NOFOLLOW);
    at_ = number;
  }

  const std::vector<Place>& folders_;
  Fd fd_;
  uint32_t at_ = 0;
};

}  // namespace lz4sfs::image
