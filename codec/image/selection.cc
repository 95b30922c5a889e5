#include "codec/image/selection.h"

#include <fmt/ranges.h>

#include "codec/image/tree_builder.h"

namespace lz4sfs::image {

Selection::Selection(const Image& image, const std::vector<std::string>& paths) : image_(image) {
  root_.whole = paths.empty();
  std::vector<std::string> missing;
  for (const std::string& path : paths) {
    if (!Add(path)) missing.push_back(path);
  }
  if (missing.empty()) return;
  throw Error(ErrorKind::kIo,
              fmt::format("there is no '{}' in it: give whole paths, as 'lz4sfs ls' shows them",
                          fmt::join(missing, "' and no '")),
              ENOENT);
}

bool Selection::Add(const std::string& path) {
  const std::vector<std::string> steps = PathSteps(path);
  CheckDepth(steps.size());
  Node* at = &root_;
  for (const std::string& step : steps) {
    const Inode folder = image_.GetInode(at->number);
    const auto entry = S_ISDIR(folder.mode) ? image_.Find(folder, step) : std::nullopt;
    if (!entry) return false;
    image_.GetChild(at->number, *entry);  // For its checks.
    at = &at->below[step];
    at->number = entry->inode;
  }
  at->whole = true;
  return !path.empty();
}

void Selection::Walk(const Image::Visitor& visit) const { WalkBelow(root_, "", visit); }

void Selection::WalkBelow(const Node& node, const std::string& prefix,
                          const Image::Visitor& visit) const {
  if (node.whole) {
    image_.Walk(node.number, [&](const std::string& path, InodeNumber number, const Inode& inode) {
      visit(prefix + path, number, inode);
    });
    return;
  }
  for (const auto& [name, child] : node.below) {
    const Inode inode = image_.GetInode(child.number);
    visit(prefix + name, child.number, inode);
    if (S_ISDIR(inode.mode)) WalkBelow(child, prefix + name + "/", visit);
  }
}

}  // namespace lz4sfs::image
