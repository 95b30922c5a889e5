#pragma once

#include "codec/base/once.h"
#include "fs/store/catalog.h"
#include "fs/store/roaming_blob.h"
#include "fs/tree/tree.h"
#include "fs/tree/tree_options.h"

namespace lz4sfs {

// One published layer, in the three forms that podman asks for.
struct OpenLayer {
  std::unique_ptr<Tree> diff;
  std::string info;
  SourcePtr blob;  // The original, for `podman save`.
};
using OpenLayerPtr = std::shared_ptr<const OpenLayer>;

// Keeps the layers that were used last open. For any number of threads.
class OpenLayers {
 public:
  // The first two must outlive this.
  OpenLayers(Workspace& workspace, Catalog& catalog, image::OverlayNamespace overlay)
      : workspace_(workspace), catalog_(catalog), overlay_(overlay) {}

  // `key` stands for the other arguments.
  OpenLayerPtr Find(uint64_t key);
  OpenLayerPtr Open(uint64_t key, const registry::Reference& image,
                    const registry::PublishedLayer& layer, const OtherRepositories& others);

 private:
  Workspace& workspace_;
  Catalog& catalog_;
  image::OverlayNamespace overlay_;
  Recent<Once<OpenLayerPtr>> open_{512};
};

}  // namespace lz4sfs
