#include "codec/registry/publication.h"

#include "codec/base/text.h"

namespace lz4sfs::registry {
namespace {

using archives::JsonObject;
using archives::ToDigest;

constexpr std::string_view kLayerType = "application/vnd.lz4sfs.layer.v1";
constexpr std::string_view kRootType = "application/vnd.lz4sfs.root.v1";
constexpr const char* kSerialKey = "lz4sfs.serial";
constexpr const char* kDigestKey = "lz4sfs.digest";
constexpr const char* kSourceKey = "lz4sfs.source.digest";
constexpr const char* kSourceSizeKey = "lz4sfs.source.size";
constexpr const char* kCompressionKey = "lz4sfs.source.compression";
constexpr const char* kTarKey = "lz4sfs.tar.digest";
constexpr const char* kTarSizeKey = "lz4sfs.tar.size";
constexpr const char* kChainKey = "lz4sfs.chain";
constexpr const char* kLevelKey = "lz4sfs.level";
constexpr const char* kDenseKey = "lz4sfs.dense";
constexpr const char* kRecordKey = "lz4sfs.prefetch";

uint64_t ToNumber(const std::string& text) {
  uint64_t number = 0;
  if (!ParseNumber(text, number) || number > INT64_MAX)
    FailDamaged("damaged: its publication has '{}' for a number", text);
  return number;
}

std::optional<Digest> DigestIfAny(const std::string& text) {
  return text.empty() ? std::nullopt : std::optional(ToDigest(text));
}

PublishedFile ReadFile(const Descriptor& blob) {
  return {blob.digest, blob.size, ToDigest(blob.Annotation(kDigestKey))};
}

// The latest first. Some registries leave the annotations out of their list.
std::vector<std::pair<uint64_t, Digest>> Candidates(Repository& repository, const Digest& image) {
  std::vector<std::pair<uint64_t, Digest>> ranked;
  const std::vector<Descriptor> entries = FindReferrers(repository, image, kPublicationType);
  for (const Descriptor& entry : entries) {
    std::string text = entry.Annotation(kSerialKey);
    if (text.empty()) {
      if (const auto manifest = repository.FindManifest(FormatDigest(entry.digest)))
        text = manifest->Annotation(kSerialKey);
    }
    uint64_t serial = 0;
    ranked.emplace_back(ParseNumber(text, serial) && serial < INT64_MAX ? serial : 0, entry.digest);
  }
  std::ranges::sort(ranked, std::greater());
  return ranked;
}

void CheckFits(const Manifest& manifest, const Manifest& image) {
  const Publication publication = Publication::Read(manifest);
  const bool is_copy = !image.Annotation(kPublicationKey).empty();
  if ((!is_copy && publication.subject.digest != image.descriptor.digest) ||
      !std::ranges::equal(publication.layers, LayersOf(image), {}, &PublishedLayer::source,
                          &Descriptor::digest)) {
    FailDamaged("the publication {} is of the image {}, but the name leads to {}",
                FormatDigest(publication.digest), FormatDigest(publication.subject.digest),
                FormatDigest(image.descriptor.digest));
  }
}

}  // namespace

Descriptor PublishedFile::descriptor(std::string_view media_type) const {
  return {std::string(media_type), blob, size, "", {{kDigestKey, FormatDigest(digest)}}};
}

PublishedLayer PublishedLayer::Read(const Descriptor& descriptor) {
  return {.file = ReadFile(descriptor),
          .source = ToDigest(descriptor.Annotation(kSourceKey)),
          .source_size = ToNumber(descriptor.Annotation(kSourceSizeKey)),
          .compression = descriptor.Annotation(kCompressionKey),
          .tar = ToDigest(descriptor.Annotation(kTarKey)),
          .tar_size = ToNumber(descriptor.Annotation(kTarSizeKey)),
          .chain = DigestIfAny(descriptor.Annotation(kChainKey)),
          .level = descriptor.Annotation(kLevelKey),
          .dense = descriptor.Annotation(kDenseKey) == "true",
          .record = DigestIfAny(descriptor.Annotation(kRecordKey))};
}

Descriptor PublishedLayer::descriptor() const {
  Descriptor blob = file.descriptor(kLayerType);
  blob.annotations.insert({{kSourceKey, FormatDigest(source)},
                           {kSourceSizeKey, std::to_string(source_size)},
                           {kCompressionKey, compression},
                           {kTarKey, FormatDigest(tar)},
                           {kTarSizeKey, std::to_string(tar_size)},
                           {kLevelKey, level}});
  if (chain) blob.annotations[kChainKey] = FormatDigest(*chain);
  if (dense) blob.annotations[kDenseKey] = "true";
  if (record) blob.annotations[kRecordKey] = FormatDigest(*record);
  return blob;
}

bool IsPublication(const Manifest& manifest) {
  return archives::TextAt(manifest.root(), "/artifactType") == kPublicationType;
}

Publication Publication::Read(const Manifest& manifest) {
  if (!IsPublication(manifest))
    FailDamaged("the manifest {} is not one that 'lz4sfs publish' wrote",
                FormatDigest(manifest.descriptor.digest));
  Publication publication{manifest.descriptor.digest, Descriptor::Read(manifest.root(), "/subject"),
                          ToNumber(manifest.Annotation(kSerialKey))};
  for (const Descriptor& blob : LayersOf(manifest)) {
    if (blob.media_type == kLayerType) publication.layers.push_back(PublishedLayer::Read(blob));
    if (blob.media_type == kRootType) publication.root = ReadFile(blob);
  }
  if (publication.root.size == 0) FailDamaged("damaged: its publication has no merged root");
  return publication;
}

Manifest Publication::Written() const {
  std::vector<Descriptor> blobs;
  blobs.reserve(layers.size() + 1);
  for (const PublishedLayer& layer : layers) blobs.push_back(layer.descriptor());
  blobs.push_back(root.descriptor(kRootType));
  return Manifest(
      ArtifactOf(kPublicationType, blobs)
          .Json("subject", subject.Written())
          .Json("annotations", JsonObject().Text(kSerialKey, std::to_string(serial)).Written())
          .Written());
}

JsonObject ArtifactOf(std::string_view artifact_type, const std::vector<Descriptor>& blobs) {
  std::vector<std::string> written;
  std::ranges::transform(blobs, std::back_inserter(written), &Descriptor::Written);
  return JsonObject()
      .Number("schemaVersion", 2)
      .Text("mediaType", kManifestType)
      .Text("artifactType", artifact_type)
      .Json("config",
            Descriptor::Of("application/vnd.oci.empty.v1+json", AsBytes(kEmptyConfig)).Written())
      .Array("layers", written);
}

Digest ChainOf(const std::optional<Digest>& below, const Digest& tar) {
  return below ? Sha256::Of(AsBytes(FormatDigest(*below) + " " + FormatDigest(tar))) : tar;
}

std::optional<Manifest> FindPublication(Repository& repository, const Manifest& image,
                                        const Wish& wish) {
  const std::optional<Digest> named =
      wish.pin ? wish.pin : DigestIfAny(image.Annotation(kPublicationKey));
  for (const auto& [serial, digest] : named ? std::vector{std::pair(uint64_t{0}, *named)}
                                            : Candidates(repository, image.descriptor.digest)) {
    if (!wish.accepts(digest)) continue;
    // A fallback tag goes on listing a manifest that has been deleted.
    std::optional<Manifest> manifest = wish.pin ? repository.GetManifest(FormatDigest(digest))
                                                : repository.FindManifest(FormatDigest(digest));
    if (!manifest) continue;
    CheckFits(*manifest, image);
    return manifest;
  }
  return std::nullopt;
}

uint64_t NextSerial(Repository& repository, const Manifest& image) {
  const auto listed = Candidates(repository, image.descriptor.digest);
  return listed.empty() ? 1 : listed[0].first + 1;
}

NamedImage FindNamedImage(Repository& repository, const Reference& reference, const Wish& wish) {
  const Manifest top = repository.GetManifest(reference.version());
  if (!IsPublication(top)) {
    const Manifest image = ChooseImage(repository, top, wish.platform);
    return {image, FindPublication(repository, image, wish)};
  }
  Wish pinned = wish;
  pinned.pin = wish.pin.value_or(top.descriptor.digest);
  const Manifest image =
      repository.GetManifest(FormatDigest(Publication::Read(top).subject.digest));
  return {image, FindPublication(repository, image, pinned)};
}

}  // namespace lz4sfs::registry
