#pragma once

#include "cache/open/workspace.h"
#include "codec/registry/publication.h"

namespace lz4sfs::tools {

// The layer images that `publish` need not make again. A tag of the repository lists the latest,
// for whoever publishes there next; the cache folder knows those that this user has made for other
// repositories. Losing either costs only time.
class ConvertedLayers {
 public:
  // Both must outlive this.
  ConvertedLayers(Workspace& workspace, registry::Repository& repository);

  // These are preferred to all that were known before.
  void Prefer(const std::vector<registry::PublishedLayer>& layers);

  // The first image of that original layer that `suits`, and that the repository has or can borrow.
  // `suits` is asked before that is settled, and `holds` after.
  using Test = std::function<bool(const registry::PublishedLayer&)>;
  std::optional<registry::PublishedLayer> Find(const Digest& source, const Test& suits,
                                               const Test& holds);

  // For one that has just been uploaded.
  void Add(const registry::PublishedLayer& layer);

 private:
  // Nothing if the tag holds something else.
  std::optional<std::vector<registry::PublishedLayer>> ReadList();
  std::string NoteName(const Digest& source) const;

  Workspace& workspace_;
  registry::Repository& repository_;
  std::vector<registry::PublishedLayer> known_;
  bool keeps_list_ = true;
};

}  // namespace lz4sfs::tools
