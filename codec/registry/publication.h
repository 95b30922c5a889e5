#pragma once

// What `publish` stores beside an image. docs/format.md is the specification.

#include "codec/registry/image.h"

namespace lz4sfs::registry {

inline constexpr std::string_view kPublicationType = "application/vnd.lz4sfs.publication.v1";
// In the annotated copy of an image's manifest.
inline constexpr const char* kPublicationKey = "lz4sfs.publication";

// A blob that is an LZ4s file.
struct PublishedFile {
  bool operator==(const PublishedFile&) const = default;
  Descriptor descriptor(std::string_view media_type = "") const;

  Digest blob{};
  uint64_t size = 0;
  Digest digest{};  // That of version 2, by which any part can be checked.
};

struct PublishedLayer {
  static PublishedLayer Read(const Descriptor& descriptor);
  Descriptor descriptor() const;
  bool operator==(const PublishedLayer&) const = default;

  PublishedFile file;
  Digest source{};  // The blob of the original layer.
  uint64_t source_size = 0;
  std::string compression;
  Digest tar{};
  uint64_t tar_size = 0;
  // If set, it holds only on top of the layers that have this ChainID together with it.
  std::optional<Digest> chain;
  std::string level;
  bool dense = false;
  std::optional<Digest> record;  // Of the --prefetch that it was laid out for.
};

struct Publication {
  static Publication Read(const Manifest& manifest);
  Manifest Written() const;

  Digest digest{};  // Of its manifest, once that has been read.
  Descriptor subject;
  uint64_t serial = 1;  // Of the publications of one image, the highest counts.
  std::vector<PublishedLayer> layers;
  PublishedFile root;
};

bool IsPublication(const Manifest& manifest);

// The manifest of an artifact with these blobs, but for its subject and annotations. The blob of
// its configuration must be uploaded too.
archives::JsonObject ArtifactOf(std::string_view artifact_type,
                                const std::vector<Descriptor>& blobs);
inline constexpr std::string_view kEmptyConfig = "{}";

// The ChainID of a layer on top of `below`.
Digest ChainOf(const std::optional<Digest>& below, const Digest& tar);

struct Wish {
  std::optional<archives::Platform> platform;
  std::optional<Digest> pin;
  std::function<bool(const Digest&)> accepts = [](const Digest& /*publication*/) { return true; };
};

// The publication that counts for an image's manifest. It is checked to be of that image.
std::optional<Manifest> FindPublication(Repository& repository, const Manifest& image,
                                        const Wish& wish = {});

// Above that of every publication of the image so far.
uint64_t NextSerial(Repository& repository, const Manifest& image);

struct NamedImage {
  Manifest image;
  std::optional<Manifest> publication;
};
// The reference may also name a publication itself.
NamedImage FindNamedImage(Repository& repository, const Reference& reference, const Wish& wish);

}  // namespace lz4sfs::registry
