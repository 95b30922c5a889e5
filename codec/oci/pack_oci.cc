#include "codec/oci/pack_oci.h"

#include "codec/archive/pack_archive.h"
#include "codec/archive/tar/reader.h"
#include "codec/formats/formats.h"

namespace lz4sfs::archives {
namespace {

class HashingDecoder final : public Decoder {
 public:
  HashingDecoder(std::unique_ptr<Decoder> inner, Sha256& hash)
      : inner_(std::move(inner)), hash_(hash) {}

  size_t Read(MutableBytes out) override {
    const size_t count = inner_->Read(out);
    hash_.Update(out.first(count));
    return count;
  }

 private:
  std::unique_ptr<Decoder> inner_;
  Sha256& hash_;
};

Digest DigestOf(const Source& source) {
  Sha256 hash;
  FunctionSink sink([&](Bytes bytes) { hash.Update(bytes); });
  Copy(source, {0, source.size()}, sink);
  return hash.Finish();
}

using Visit = std::function<void(MemberReader&, const image::Member&)>;

void ReadLayer(const LayoutFiles& files, const OciLayer& layer, bool first_time,
               const Visit& visit) {
  const SourcePtr blob = OpenLayoutFile(files, layer.path);
  InContext(fmt::format("layer '{}'", layer.path), [&] {
    if (first_time && layer.stored_digest && DigestOf(*blob) != *layer.stored_digest) {
      FailDamaged("damaged: it does not match its digest");
    }
    const FramingPtr framing = OpenFraming(Sniff(*blob, "").stream, blob, {});
    Sha256 hash;
    TarReader reader(std::make_unique<HashingDecoder>(
                         framing ? framing->Start() : std::make_unique<SourceDecoder>(blob), hash),
                     true);
    ForEachMember(reader, [&](const image::Member& member) { visit(reader, member); });
    if (hash.Finish() != layer.tar_digest) {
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
    ReadLayer(files, layer, true, [&](MemberReader& /*reader*/, const image::Member& member) {
      nodes.push_back(packer.Add(member));
    });
  }
  const std::vector<bool> reachable = packer.tree().Reachable();
  size_t next = 0;
  for (const OciLayer& layer : oci.layers) {
    ReadLayer(files, layer, false, [&](MemberReader& reader, const image::Member& member) {
      if (next == nodes.size()) FailChanged();
      const auto node = nodes[next++];
      if (node && reachable[*node]) StoreMember(reader, member, *node, packer);
    });
  }
}

}  // namespace lz4sfs::archives
