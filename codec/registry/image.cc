#include "codec/registry/image.h"

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/io/spool.h"

namespace lz4sfs::registry {
namespace {

using archives::Element;
using archives::ElementsAt;
using archives::TextAt;

constexpr int kMostIndexUpdates = 5;

std::string FallbackTag(const Digest& subject) { return "sha256-" + Hex(subject); }

void AddOfType(const Manifest& index, std::string_view artifact_type,
               std::vector<Descriptor>& found) {
  for (const Element entry : ElementsAt(index.root(), "/manifests")) {
    if (TextAt(entry, "/artifactType") == artifact_type) found.push_back(Descriptor::Read(entry));
  }
}

}  // namespace

Manifest ChooseImage(Repository& repository, const Manifest& top,
                     const std::optional<archives::Platform>& platform) {
  Manifest chosen = top;
  if (archives::IsIndex(top.json)) {
    archives::DescendIndexes(top.json, {"", platform}, [&](Element entry) {
      chosen = repository.GetManifest(FormatDigest(Descriptor::Read(entry).digest));
      return chosen.json;
    });
  }
  if (archives::NumberAt(chosen.root(), "/schemaVersion") != 2)
    Fail(ErrorKind::kUnsupported, "its manifest is not of schema 2: push the image again");
  return chosen;
}

std::vector<Descriptor> LayersOf(const Manifest& image) {
  std::vector<Descriptor> layers;
  for (const Element layer : ElementsAt(image.root(), "/layers"))
    layers.push_back(Descriptor::Read(layer));
  return layers;
}

archives::LayoutFiles Downloads(Repository& repository, const Manifest& image) {
  const Descriptor config = Descriptor::Read(image.root(), "/config");
  if (config.media_type != "application/vnd.oci.image.config.v1+json" &&
      config.media_type != "application/vnd.docker.container.image.v1+json")
    Fail(ErrorKind::kUnsupported, "it is not a container image: its configuration is '{}'",
         config.media_type);
  if (config.size > limits::kManifestSize)
    Fail(ErrorKind::kLimit, "its configuration is over the limit of {}",
         HumanSize(limits::kManifestSize));
  std::map<std::string, std::pair<Descriptor, SourcePtr>> blobs = {
      {archives::BlobPath(config.digest), {config, nullptr}}};
  for (const Descriptor& layer : LayersOf(image))
    blobs[archives::BlobPath(layer.digest)] = {layer, nullptr};
  return [&repository, blobs](const std::string& path) mutable {
    auto& [blob, bytes] = blobs.at(path);
    if (bytes != nullptr) return bytes;
    const auto spool = std::make_shared<Spool>();
    repository.Download(blob, *spool);
    return bytes = spool;
  };
}

std::vector<Descriptor> FindReferrers(Repository& repository, const Digest& subject,
                                      std::string_view artifact_type) {
  std::vector<Descriptor> found;
  for (const Manifest& page : repository.ListReferrers(subject))
    AddOfType(page, artifact_type, found);
  if (!found.empty()) return found;
  if (const auto index = repository.FindManifest(FallbackTag(subject)))
    AddOfType(*index, artifact_type, found);
  return found;
}

void PutReferrer(Repository& repository, const Manifest& manifest) {
  if (repository.PutManifest(manifest)) return;
  Descriptor own = manifest.descriptor;
  own.artifact_type = TextAt(manifest.root(), "/artifactType");
  for (const auto& [key, value] : archives::MembersAt(manifest.root(), "/annotations"))
    own.annotations[key] = TextAt(value, "");
  const std::string tag = FallbackTag(Descriptor::Read(manifest.root(), "/subject").digest);
  // Another writer may overwrite the index, so it is read again until it has our entry.
  for (int updates = 0; updates <= kMostIndexUpdates; ++updates) {
    const Manifest index = repository.FindManifest(tag).value_or(Manifest(R"({"manifests":[]})"));
    if (!archives::IsIndex(index.json))
      Fail(ErrorKind::kIo, "the tag '{}', which is for the list of referrers, holds something else",
           tag);
    std::vector<std::string> entries;
    for (const Element entry : ElementsAt(index.root(), "/manifests")) {
      const std::string digest = TextAt(entry, "/digest");
      if (digest == FormatDigest(own.digest)) return;
      // A registry refuses an index that names a manifest which has been deleted.
      if (!digest.starts_with("sha256:") || repository.FindManifest(digest))
        entries.push_back(simdjson::minify(entry));
    }
    entries.push_back(own.Written());
    archives::JsonObject longer(index.root(), "");
    longer.Number("schemaVersion", 2).Text("mediaType", kIndexType).Array("manifests", entries);
    repository.PutManifest(Manifest(longer.Written()), tag);
  }
  Fail(ErrorKind::kIo, "the tag '{}' does not keep what is written to it", tag);
}

}  // namespace lz4sfs::registry
