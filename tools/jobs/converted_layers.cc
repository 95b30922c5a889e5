#include "tools/jobs/converted_layers.h"

#include "codec/base/text.h"

namespace lz4sfs::tools {
namespace {

using registry::Descriptor;
using registry::PublishedLayer;

constexpr const char* kListTag = "lz4sfs-layers";
constexpr std::string_view kListType = "application/vnd.lz4sfs.layer-list.v1";
// The list keeps its blobs from being collected, and registries limit the layers of a manifest.
constexpr size_t kMostListed = 100;

}  // namespace

ConvertedLayers::ConvertedLayers(Workspace& workspace, registry::Repository& repository)
    : workspace_(workspace),
      repository_(repository),
      known_(ReadList().value_or(std::vector<PublishedLayer>())) {}

std::optional<std::vector<PublishedLayer>> ConvertedLayers::ReadList() try {
  std::vector<PublishedLayer> layers;
  const std::optional<registry::Manifest> list = repository_.FindManifest(kListTag);
  if (!list) return layers;
  if (archives::TextAt(list->root(), "/artifactType") != kListType) return std::nullopt;
  std::ranges::transform(LayersOf(*list), std::back_inserter(layers), PublishedLayer::Read);
  return layers;
} catch (const Error& error) {
  if (!error.is_fault()) throw;
  return std::nullopt;
}

std::string ConvertedLayers::NoteName(const Digest& source) const {
  return DiskCache::KeyOf(repository_.host() + " " + Hex(source)) + ".converted";
}

void ConvertedLayers::Prefer(const std::vector<PublishedLayer>& layers) {
  known_.insert(known_.begin(), layers.begin(), layers.end());
}

std::optional<PublishedLayer> ConvertedLayers::Find(const Digest& source, const Test& suits,
                                                    const Test& holds) {
  for (const PublishedLayer& layer : known_) {
    if (layer.source == source && suits(layer) && repository_.HasBlob(layer.file.blob) &&
        holds(layer))
      return layer;
  }
  const std::optional<std::string> text = workspace_.disk.ReadNote(NoteName(source));
  if (!text) return std::nullopt;
  const archives::JsonText note(*text, "a note in the cache folder");
  const PublishedLayer layer = PublishedLayer::Read(Descriptor::Read(note.root(), "/layer"));
  const bool there =
      suits(layer) &&
      (repository_.HasBlob(layer.file.blob) ||
       repository_.Borrow(layer.file.blob, archives::TextAt(note.root(), "/repository")));
  return there && holds(layer) ? std::optional(layer) : std::nullopt;
}

void ConvertedLayers::Add(const PublishedLayer& layer) {
  Prefer({layer});
  workspace_.disk.WriteNote(NoteName(layer.source), archives::JsonObject()
                                                        .Text("repository", repository_.name())
                                                        .Json("layer", layer.descriptor().Written())
                                                        .Written());
  // It is read again, since others may be publishing too.
  const std::optional<std::vector<PublishedLayer>> listed = keeps_list_ ? ReadList() : std::nullopt;
  if (!listed) return;
  std::vector<Descriptor> blobs = {layer.descriptor()};
  for (const PublishedLayer& other : *listed) {
    if (blobs.size() < kMostListed && other != layer) blobs.push_back(other.descriptor());
  }
  try {
    repository_.PutManifest(registry::Manifest(registry::ArtifactOf(kListType, blobs).Written()),
                            kListTag);
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kIo) throw;
    keeps_list_ = false;
    workspace_.options.warn(
        fmt::format("other machines will convert these layers again: {}", error.what()));
  }
}

}  // namespace lz4sfs::tools
