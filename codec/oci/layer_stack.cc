#include "codec/oci/layer_stack.h"

#include "codec/archive/pack_archive.h"
#include "codec/base/defer.h"
#include "codec/base/limits.h"

namespace lz4sfs::archives {
namespace {

using image::Inode;

bool HasFlag(const Inode& inode, uint32_t flag) { return (inode.flags & flag) != 0; }

// That is what a tar gets that does not describe its root.
bool IsImplied(const Inode& root) {
  return root.mode == (S_IFDIR | 0755) && root.uid == 0 && root.gid == 0 &&
         root.mtime_seconds == 0 && root.xattrs_size == 0;
}

// Plays a layer image to `tree` as the members of its tar.
void Apply(const image::Image& tables, Range content, image::TreeBuilder& tree) {
  const auto mark_opaque = [&](const std::string& path, const Inode& folder) {
    if (S_ISDIR(folder.mode) && HasFlag(folder, Inode::kOpaque))
      tree.Add({.path = fmt::format("{}/{}", path, image::kOpaqueMarker)});
  };
  tree.BeginLayer();
  const Inode root = tables.GetInode(image::kRoot);
  if (!IsImplied(root)) tree.Add(image::MemberOf(tables, root, ""));
  mark_opaque("", root);
  std::unordered_map<image::InodeNumber, std::string> first_names;
  tables.Walk(
      image::kRoot, [&](const std::string& path, image::InodeNumber number, const Inode& inode) {
        if (HasFlag(inode, Inode::kWhiteout)) {
          tree.Add({.path = std::string(path).insert(path.rfind('/') + 1, image::kWhiteoutPrefix)});
          return;
        }
        if (!S_ISDIR(inode.mode) && inode.link_count > 1) {
          if (const auto [first, added] = first_names.emplace(number, path); !added) {
            tree.Add({.path = path, .link_target = first->second, .hard_link = true});
            return;
          }
        }
        const auto file = tree.Add(image::MemberOf(tables, inode, path));
        mark_opaque(path, inode);
        if (!file) return;
        for (const image::Extent& extent : tables.ExtentsIn(inode, {0, inode.size})) {
          if (!Range{extent.content_offset, extent.size}.Within(content.size))
            FailDamaged("damaged: the data of '{}' lies outside the content", path);
          tree.placements().Add({content.offset + extent.content_offset, extent.size});
        }
        tree.SetPlacement(*file, tree.placements().EndFile());
      });
}

}  // namespace

std::optional<LayerStack::Found> LayerStack::Find(std::string_view path) const {
  // The folders that show at the path so far, the topmost first; or one file.
  std::vector<Found> shown;
  const auto add = [&](const Found& found) {
    const bool folder = S_ISDIR(found.inode.mode);
    if (!HasFlag(found.inode, Inode::kWhiteout) && (folder || shown.empty()))
      shown.push_back(found);
    return folder && !HasFlag(found.inode, Inode::kOpaque);
  };
  for (auto layer = layers_.rbegin(); layer != layers_.rend(); ++layer) {
    if (!add({&*layer, layer->tables->GetInode(image::kRoot)})) break;
  }
  for (const std::string& step : image::PathSteps(path)) {
    for (const auto& [layer, folder] : std::exchange(shown, {})) {
      const std::optional<image::Entry> entry = layer->tables->Find(folder, step);
      if (entry && !add({layer, layer->tables->GetInode(entry->inode)})) break;
    }
  }
  return shown.empty() ? std::nullopt : std::optional(shown[0]);
}

void LayerStack::CopyUp(const std::string& path, image::ImagePacker& packer) const {
  const std::optional<Found> found = Find(path);
  if (!found || S_ISDIR(found->inode.mode)) return;
  const image::Image& tables = *found->layer->tables;
  const image::Member member = image::MemberOf(tables, found->inode, path);
  const auto produce = [&](Sink& out) {
    for (const image::Extent& extent : tables.ExtentsIn(found->inode, {0, member.size}))
      Copy(*found->layer->content, {extent.content_offset, extent.size}, out);
  };
  if (const auto file = packer.Add(member))
    packer.Store(*file, member.DataSize(), produce, image::ImagePacker::Calls::kRepeatable);
}

LayerStack::Conversion LayerStack::Convert(const SourcePtr& blob, const Digest& tar_digest,
                                           image::ImagePacker& packer) const {
  bool leans = false;
  packer.tree().SetBelow([&](const std::string& path) -> std::optional<image::Member> {
    leans = true;
    const std::optional<Found> found = Find(path);
    if (!found) return std::nullopt;
    return image::MemberOf(*found->layer->tables, found->inode, path);
  });
  const Defer unset([&] { packer.tree().SetBelow(nullptr); });
  const LayerFacts facts =
      ReadLayer(blob, tar_digest, [&](MemberReader& reader, const image::Member& member) {
        if (member.hard_link && !packer.tree().Has(member.link_target)) {
          leans = true;
          CopyUp(member.link_target, packer);
        }
        if (const auto file = packer.Add(member)) StoreMember(reader, member, *file, packer);
      });
  return {facts, leans};
}

void LayerStack::WriteRoot(std::string_view config, Sink& out) const {
  using Need = lz4s::v2::SectionWriter::Need;
  constexpr int kZstdLevel = 9;
  image::TreeBuilder tree(image::Whiteouts::kApply);
  std::vector<uint64_t> sizes;
  Range content;
  for (const Layer& layer : layers_) {
    content = {content.end(), sizes.emplace_back(layer.content->size())};
    if (!content.Within(limits::kContentSize))
      Fail(ErrorKind::kLimit, "it is over the limit of 1 EiB");
    Apply(*layer.tables, content, tree);
  }
  lz4s::v2::ContainerWriter root(out, kZstdLevel);
  root.AddSection(image::kOciConfigSection, Need::kOptional, AsBytes(config));
  root.AddSection(kLayersSection, Need::kRequired, RecordBytes(sizes));
  tree.WriteImage(root);
  root.Finish();
}

}  // namespace lz4sfs::archives
