#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "codec/base/hash.h"

namespace lz4sfs::registry {

// The name of an image in a registry.
struct Reference {
  // Takes [docker://][HOST/]NAME[:TAG][@DIGEST], with the defaults of docker. Throws kUsage.
  static Reference Parse(std::string_view text);

  std::string repository() const { return host + "/" + name; }
  // The digest if there is one, or else the tag.
  std::string version() const { return digest ? FormatDigest(*digest) : tag; }
  // HOST/NAME:TAG or HOST/NAME@DIGEST.
  std::string Text() const { return repository() + (digest ? "@" : ":") + version(); }

  std::string host;  // With its port.
  std::string name;
  std::string tag;
  std::optional<Digest> digest;
};

inline constexpr std::string_view kDockerHub = "docker.io";

// In lower case, and with one name for Docker Hub.
std::string NormalHost(std::string_view host);

// Throws kUsage.
void CheckTag(std::string_view tag);

}  // namespace lz4sfs::registry
