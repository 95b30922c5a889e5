#pragma once

#include <vector>

#include "codec/registry/reference.h"

namespace lz4sfs {

// Which publications a store serves: all, until one is added.
class Trust {
 public:
  // Takes a publication's digest, a registry's host, or HOST/NAME for all repositories from there
  // down. Throws kUsage.
  void Add(std::string_view entry);

  bool Accepts(const registry::Reference& image, const Digest& publication) const;
  // False if it accepts none for that image.
  bool MayAccept(const registry::Reference& image) const {
    return !publications_.empty() || Covers(image);
  }

 private:
  bool Covers(const registry::Reference& image) const;

  std::vector<Digest> publications_;
  std::vector<std::string> prefixes_;  // Each ends in a slash.
};

}  // namespace lz4sfs
