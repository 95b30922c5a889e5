#pragma once

#include <map>
#include <string>
#include <vector>

#include "codec/image/image.h"

namespace lz4sfs::image {

// Some paths of a tree, with the folders above them and all below them. Links are not followed.
class Selection {
 public:
  // No paths select all. Throws if some are missing, and names them. `image` must outlive this.
  Selection(const Image& image, const std::vector<std::string>& paths);

  // As Image::Walk.
  void Walk(const Image::Visitor& visit) const;

 private:
  struct Node {
    InodeNumber number = kRoot;
    bool whole = false;
    std::map<std::string, Node> below;
  };

  bool Add(const std::string& path);
  void WalkBelow(const Node& node, const std::string& prefix, const Image::Visitor& visit) const;

  const Image& image_;
  Node root_;
};

}  // namespace lz4sfs::image
