#include "codec/registry/annotated_copy.h"

#include "codec/base/limits.h"

namespace lz4sfs::registry {
namespace {

using archives::Element;
using archives::ElementsAt;
using archives::JsonObject;
using archives::TextAt;

constexpr const char* kOriginalKey = "lz4sfs.original";
constexpr const char* kTocKey = "containerd.io/snapshot/stargz/toc.digest";
// podman refuses a layer that has both this and the key above.
constexpr std::string_view kChunkedKeys = "io.github.containers.zstd-chunked.";

// Only an OCI manifest can hold annotations, and it may name only OCI's types.
std::string OciType(const std::string& type) {
  static const std::map<std::string, std::string> kTypes = {
      {"application/vnd.docker.container.image.v1+json",
       "application/vnd.oci.image.config.v1+json"},
      {"application/vnd.docker.image.rootfs.diff.tar", "application/vnd.oci.image.layer.v1.tar"},
      {"application/vnd.docker.image.rootfs.diff.tar.gzip",
       "application/vnd.oci.image.layer.v1.tar+gzip"},
      {"application/vnd.docker.image.rootfs.diff.tar.zstd",
       "application/vnd.oci.image.layer.v1.tar+zstd"}};
  const auto found = kTypes.find(type);
  return found != kTypes.end() ? found->second : type;
}

JsonObject NotesOfCopy(const Manifest& original) {
  return JsonObject(original.root(), "/annotations")
      .Text(kOriginalKey, FormatDigest(original.descriptor.digest));
}

Manifest CopyOfImage(const Manifest& image, const Digest& publication) {
  std::vector<std::string> layers;
  for (Descriptor layer : LayersOf(image)) {
    layer.media_type = OciType(layer.media_type);
    std::erase_if(layer.annotations,
                  [](const auto& note) { return note.first.starts_with(kChunkedKeys); });
    // podman puts this value into the path that it asks for.
    layer.annotations[kTocKey] = FormatDigest(layer.digest);
    layers.push_back(layer.Written());
  }
  Descriptor config = Descriptor::Read(image.root(), "/config");
  config.media_type = OciType(config.media_type);
  return Manifest(
      JsonObject()
          .Number("schemaVersion", 2)
          .Text("mediaType", kManifestType)
          .Json("config", config.Written())
          .Array("layers", layers)
          .Json("annotations",
                NotesOfCopy(image).Text(kPublicationKey, FormatDigest(publication)).Written())
          .Written());
}

// Nothing if no image in it is published.
std::optional<Manifest> CopyOf(Repository& repository, const Manifest& original, int depth) {
  if (!archives::IsIndex(original.json)) {
    const std::optional<Manifest> publication = FindPublication(repository, original);
    if (!publication) return std::nullopt;
    return CopyOfImage(original, publication->descriptor.digest);
  }
  if (depth > limits::kIndexDepth) return std::nullopt;
  std::vector<std::string> entries;
  bool changed = false;
  for (const Element entry : ElementsAt(original.root(), "/manifests")) {
    JsonObject written(entry, "");
    const auto inner = repository.FindManifest(FormatDigest(Descriptor::Read(entry).digest));
    if (!inner) continue;  // A mirror may have only some platforms.
    if (const std::optional<Manifest> copy = CopyOf(repository, *inner, depth + 1)) {
      repository.PutManifest(*copy);
      const Descriptor& own = copy->descriptor;
      written = JsonObject()
                    .Text("mediaType", own.media_type)
                    .Text("digest", FormatDigest(own.digest))
                    .Number("size", own.size);
      if (!TextAt(entry, "/platform/os").empty())
        written.Json("platform", JsonObject(entry, "/platform").Written());
      changed = true;
    }
    entries.push_back(written.Written());
  }
  if (!changed) return std::nullopt;
  return Manifest(JsonObject()
                      .Number("schemaVersion", 2)
                      .Text("mediaType", kIndexType)
                      .Array("manifests", entries)
                      .Json("annotations", NotesOfCopy(original).Written())
                      .Written());
}

}  // namespace

bool IsAnnotatedCopy(const Manifest& manifest) {
  return !manifest.Annotation(kOriginalKey).empty();
}

void CheckTagIsFree(Repository& repository, const std::string& tag, const Manifest& top) {
  const std::optional<Manifest> there = repository.FindManifest(tag);
  if (there && there->Annotation(kOriginalKey) != FormatDigest(top.descriptor.digest))
    Fail(ErrorKind::kIo, "the tag '{}' exists, and is of another image: add --force to move it",
         tag);
}

void PutAnnotatedCopy(Repository& repository, const std::string& tag, const Manifest& top) {
  const std::optional<Manifest> copy = CopyOf(repository, top, 0);
  if (!copy) Fail(ErrorKind::kIo, "the registry does not list the publication yet: run this again");
  repository.PutManifest(*copy, tag);
}

}  // namespace lz4sfs::registry
