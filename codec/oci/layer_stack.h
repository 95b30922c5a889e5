#pragma once

#include "codec/image/image.h"
#include "codec/image/image_packer.h"
#include "codec/oci/layer_reader.h"

namespace lz4sfs::archives {

// In the file of a merged root, which has no content of its own: the `u64` size of each layer's.
inline constexpr std::string_view kLayersSection = "layers";

// The layer images of one OCI image, from its base upwards.
class LayerStack {
 public:
  struct Layer {
    image::ImagePtr tables;
    SourcePtr content;
  };
  struct Conversion {
    LayerFacts facts;
    // The tar leaves something to the layers below, so its image holds only on top of these.
    bool leans = false;
  };

  void Push(Layer layer) { layers_.push_back(std::move(layer)); }

  // Packs the layer that comes next, so that it stands alone under overlayfs: a folder that it only
  // implies, and a file that it only links to, are taken from below.
  Conversion Convert(const SourcePtr& blob, const Digest& tar_digest,
                     image::ImagePacker& packer) const;

  // Writes the tables of the merged tree. Its content is that of all layers, joined.
  void WriteRoot(std::string_view config, Sink& out) const;

 private:
  struct Found {
    const Layer* layer;
    image::Inode inode;
  };

  // What overlayfs would show at a path that runs through no link.
  std::optional<Found> Find(std::string_view path) const;
  void CopyUp(const std::string& path, image::ImagePacker& packer) const;

  std::vector<Layer> layers_;
};

}  // namespace lz4sfs::archives
