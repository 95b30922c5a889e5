#include "codec/oci/pack_oci.h"

#include "codec/archive/pack_archive.h"
#include "codec/oci/layer_reader.h"

namespace lz4sfs::archives {
namespace {

void ReadChecked(const LayoutFiles& files, const OciLayer& layer, bool first_time,
                 const VisitMember& visit) {
  const SourcePtr blob = OpenLayoutFile(files, layer.path);
  InContext(fmt::format("layer '{}'", layer.path), [&] {
    if (first_time && layer.stored_digest && DigestOf(*blob) != *layer.stored_digest) {
      FailDamaged("damaged: it does not match its digest");
    }
    ReadLayer(blob, layer.tar_digest, visit);
  });
}

}  // namespace

void PackLayers(const LayoutFiles& files, const OciImage& oci, image::ImagePacker& packer) {
  // A first pass settles the tree; a second stores the files that are left in it.
  std::vector<std::optional<image::TreeBuilder::NodeId>> nodes;
  for (const OciLayer& layer : oci.layers) {
    packer.tree().BeginLayer();
    ReadChecked(files, layer, true, [&](MemberReader& /*reader*/, const image::Member& member) {
      nodes.push_back(packer.Add(member));
    });
  }
  const std::vector<bool> reachable = packer.tree().Reachable();
  size_t next = 0;
  for (const OciLayer& layer : oci.layers) {
    ReadChecked(files, layer, false, [&](MemberReader& reader, const image::Member& member) {
      if (next == nodes.size()) FailChanged();
      const auto node = nodes[next++];
      if (node && reachable[*node]) StoreMember(reader, member, *node, packer);
    });
  }
}

}  // namespace lz4sfs::archives
