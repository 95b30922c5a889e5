#include "tools/jobs/pack_shown.h"

#include <fcntl.h>

#include <filesystem>

#include "codec/base/defer.h"
#include "codec/image/first_names.h"
#include "fs/folder/folder_tree.h"
#include "fs/tree/no_kernel.h"

namespace lz4sfs::tools {
namespace {

constexpr uint64_t kReadAtOnce = 256 * kKiB;

class TreeWalk {
 public:
  TreeWalk(Tree& tree, FolderTree& host, const image::OwnOutput& output, image::ImagePacker& packer)
      : tree_(tree), host_(host), output_(output), packer_(packer) {}

  void Run() {
    Enter(kRootNode, Describe(kRootNode, tree_.GetAttributes(kRootNode).status), "");
    while (!levels_.empty()) {
      Level& level = levels_.back();
      if (level.next == level.names.size()) {
        tree_.Forget(level.node, 1);
        levels_.pop_back();
        continue;
      }
      const std::string name = std::move(level.names[level.next++]);
      path_.resize(level.prefix_size);
      path_ += name;
      if (!packer_.Excludes(path_, false))
        packer_.TryEntry(level.added, path_, [&] { Visit(level.node, level.added, name); });
    }
  }

 private:
  struct Level {
    NodeId node;  // It is held.
    image::TreeBuilder::NodeId added;
    size_t prefix_size;
    std::string stored_path;  // With the names that the archives on the way have on disk.
    std::vector<std::string> names;
    size_t next = 0;
  };

  void Enter(NodeId folder, const image::Member& member, std::string stored_path) {
    if (output_.replaces && SameFile(tree_.GetAttributes(folder).status, output_.folder)) {
      Fail(ErrorKind::kUsage,
           "the earlier output lies in it, and would be packed too: remove it, or name another");
    }
    std::vector<std::string> names;
    tree_.List(folder, nullptr, 0, Tree::Detail::kNames,
               [&](const std::string& name, const Found& found, uint64_t /*next*/) {
                 if (found.node != 0) tree_.Forget(found.node, 1);
                 names.push_back(name);
                 return true;
               });
    std::ranges::sort(names);
    packer_.Add(member);
    const auto added =
        member.folder ? packer_.tree().ChildOf(*member.folder, path_.substr(path_.rfind('/') + 1))
                      : image::kRoot;
    if (!path_.empty()) path_ += '/';
    levels_.push_back({folder, added, path_.size(), std::move(stored_path), std::move(names)});
  }

  void Visit(NodeId folder, image::TreeBuilder::NodeId added, const std::string& name) {
    image::CheckDepth(levels_.size());
    const Found found = tree_.Lookup(folder, name);
    if (found.node == 0) FailGone();
    const Defer release([&] {
      if (levels_.back().node != found.node) tree_.Forget(found.node, 1);
    });
    const mode_t mode = found.attributes.status.st_mode;
    if (SameFile(found.attributes.status, output_.file) || packer_.Excludes(path_, S_ISDIR(mode)))
      return;
    // A pattern may also name it as it is on disk.
    const std::optional<std::string> on_disk = host_.SourcePath(found.node);
    const std::string stored = on_disk ? *on_disk : levels_.back().stored_path + "/" + name;
    if (stored != path_ && packer_.Excludes(stored, !on_disk && S_ISDIR(mode))) return;
    // Opening a compressed file finds its size.
    const std::unique_ptr<Tree::Handle> handle = S_ISREG(mode) ? tree_.Open(found.node) : nullptr;
    const struct stat status = tree_.GetAttributes(found.node).status;
    image::Member member = Describe(found.node, status);
    member.folder = added;
    if (S_ISDIR(mode)) {
      Enter(found.node, member, stored);
      return;
    }
    if (handle != nullptr) member.data = DataOf(found.node, *handle, member.size);
    first_names_.Link(status, member);
    if (const auto file = packer_.Add(member)) {
      packer_.Store(
          *file, member.DataSize(),
          [&](Sink& out) { ReadData(found.node, *handle, status, member.data, out); },
          image::ImagePacker::Calls::kRepeatable);
    }
    first_names_.Note(status, path_);
  }

  image::Member Describe(NodeId node, const struct stat& status) const {
    image::Member member = image::MemberOf(status, path_);
    member.xattrs = tree_.GetXattrs(node);
    if (S_ISLNK(status.st_mode)) member.link_target = tree_.ReadLink(node);
    return member;
  }

  std::vector<Range> DataOf(NodeId file, Tree::Handle& handle, uint64_t size) const {
    std::vector<Range> data;
    for (uint64_t at = 0; at < size; at = data.back().end()) {
      const uint64_t start = tree_.Seek(file, &handle, at, false).value_or(size);
      if (start >= size) break;
      const uint64_t end = tree_.Seek(file, &handle, start, true).value_or(size);
      data.push_back({start, std::clamp(end, start + 1, size) - start});
    }
    return data;
  }

  void ReadData(NodeId file, Tree::Handle& handle, const struct stat& status,
                const std::vector<Range>& data, Sink& out) {
    const Defer unpin([&] { bytes_.Reset(0); });
    for (const Range& range : data) {
      for (uint64_t at = range.offset; at < range.end(); at += kReadAtOnce) {
        const uint64_t count = std::min(kReadAtOnce, range.end() - at);
        bytes_.Reset(count);
        tree_.Read(file, &handle, {at, count}, bytes_);
        if (bytes_.size() != count || !SameVersion(tree_.GetAttributes(file).status, status))
          FailChanged();
        for (const Bytes piece : bytes_.pieces()) out.Write(piece);
      }
    }
  }

  Tree& tree_;
  FolderTree& host_;
  const image::OwnOutput& output_;
  image::ImagePacker& packer_;
  std::vector<Level> levels_;
  std::string path_;  // Of the entry at hand.
  image::FirstNames first_names_;
  Gathered bytes_;
};

}  // namespace

void PackShown(const std::string& folder, Workspace& workspace, const image::OwnOutput& output,
               image::ImagePacker& packer) {
  NoKernel kernel;
  // With the folder as its own mount point, links that lead out of it keep their targets.
  auto made =
      std::make_unique<FolderTree>(OpenPath(folder, O_RDONLY | O_DIRECTORY), workspace,
                                   TreeOptions{.mount_point = std::filesystem::canonical(folder)});
  FolderTree& host = *made;
  GraftTree tree(std::move(made));
  tree.Mounted(0, kernel);
  TreeWalk(tree, host, output, packer).Run();
}

}  // namespace lz4sfs::tools
