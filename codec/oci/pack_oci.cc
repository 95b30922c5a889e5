#include "codec/oci/pack_oci.h"

#include "codec/archive/member_list.h"
#include "codec/archive/pack_archive.h"
#include "codec/formats/formats.h"

namespace lz4sfs::archives {
namespace {

class HashingDecoder final : public Decoder {
 public:
  explicit HashingDecoder(std::unique_ptr<Decoder> inner) : inner_(std::move(inner)) {}

  size_t Read(MutableBytes out) override {
    const size_t count = inner_->Read(out);
    hash_.Update(out.first(count));
    return count;
  }

  Digest Finish() {
    NullSink nowhere;
    DrainTo(nowhere);
    return hash_.Finish();
  }

 private:
  std::unique_ptr<Decoder> inner_;
  Sha256 hash_;
};

using Visit = std::function<void(ArchiveReader&, const image::Member&)>;

void ReadLayer(const LayoutFiles& files, const OciLayer& layer, bool first_time,
               const Visit& visit) {
  const SourcePtr blob = OpenLayoutFile(files, layer.path);
  InContext(fmt::format("layer '{}'", layer.path), [&] {
    if (first_time && layer.stored_digest &&
        HashingDecoder(std::make_unique<SourceDecoder>(blob)).Finish() != *layer.stored_digest) {
      FailDamaged("damaged: it does not match its digest");
    }
    const FramingPtr framing = OpenFraming(Sniff(*blob, ""), blob, {});
    HashingDecoder tar(framing ? framing->Start() : std::make_unique<SourceDecoder>(blob));
    if (blob->size() != 0) {
      ArchiveReader reader(tar);
      ForEachMember(reader, [&](const image::Member& member) { visit(reader, member); });
    }
    if (tar.Finish() != layer.tar_digest) {
      FailDamaged("damaged: it does not match the digest in the image's configuration");
    }
  });
}

}  // namespace

void PackLayers(const LayoutFiles& files, const OciImage& oci, image::ImagePacker& packer) {
  // A first pass settles the tree; a second stores the files that are left in it.
  std::vector<std::optional<image::TreeBuilder::NodeId>> nodes;
  for (const OciLayer& layer : oci.layers) {
    packer.tree().BeginLayer();
    ReadLayer(files, layer, true, [&](ArchiveReader& /*reader*/, const image::Member& member) {
      nodes.push_back(packer.Add(member));
    });
  }
  const std::vector<bool> reachable = packer.tree().Reachable();
  size_t next = 0;
  for (const OciLayer& layer : oci.layers) {
    ReadLayer(files, layer, false, [&](ArchiveReader& reader, const image::Member& member) {
      if (next == nodes.size()) FailChanged();
      const auto node = nodes[next++];
      if (node && reachable[*node]) StoreMember(reader, member, *node, packer);
    });
  }
}

}  // namespace lz4sfs::archives
