#pragma once

#include <map>
#include <mutex>

#include "cache/open/published.h"
#include "codec/base/recent.h"
#include "fs/store/layer_path.h"
#include "fs/store/trust.h"

namespace lz4sfs {

// Asks registries about layers. The questions of one pull share their answer. For any number of
// threads.
class Catalog {
 public:
  struct Verdict {
    bool in_image = false;  // The reference still leads to an image with that layer.
    std::optional<registry::PublishedLayer> layer;
    Digest publication{};
  };

  // Both must outlive this.
  Catalog(Workspace& workspace, const Trust& trust) : workspace_(workspace), trust_(trust) {}

  Verdict Find(const registry::Reference& image, const LayerName& layer);

  // Its users share its connections and its token.
  registry::RepositoryPtr RepositoryOf(const registry::Reference& image);

 private:
  struct Answer;

  Workspace& workspace_;
  const Trust& trust_;
  std::mutex mutex_;
  std::map<std::string, std::weak_ptr<registry::Repository>> repositories_;
  Recent<Answer> answers_{64};
};

}  // namespace lz4sfs
