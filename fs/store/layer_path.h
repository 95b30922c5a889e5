#pragma once

// The names in a layer store: REFERENCE/DIGEST/diff, as podman spells them.

#include "codec/registry/reference.h"

namespace lz4sfs {

// The folder of an image: its reference in base64.
std::string ImageFolderName(const registry::Reference& image);
std::optional<registry::Reference> ParseImageFolder(std::string_view name);

// The folder of a layer: its digest. Where an image has one layer twice, only ".POSITION" after
// that tells which is meant; the base has 0.
struct LayerName {
  static std::optional<LayerName> Parse(std::string_view name);
  std::string Text() const;

  Digest digest{};
  std::optional<uint64_t> position;
};

}  // namespace lz4sfs
