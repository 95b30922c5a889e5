#include "fs/store/open_layers.h"

#include "cache/remote/checked_blob.h"
#include "cache/remote/remote_source.h"
#include "fs/tree/image_tree.h"

namespace lz4sfs {
namespace {

// A `Layer` of podman's storage library.
std::string InfoOf(const registry::PublishedLayer& layer) {
  constexpr std::array<std::string_view, 5> kCompressions = {"none", "bzip2", "gzip", "xz", "zstd"};
  const auto compression = static_cast<size_t>(std::ranges::find(kCompressions, layer.compression) -
                                               kCompressions.begin());
  return archives::JsonObject()
             .Text("diff-digest", FormatDigest(layer.tar))
             .Number("diff-size", layer.tar_size)
             .Text("compressed-diff-digest", FormatDigest(layer.source))
             .Number("compressed-size", layer.source_size)
             .Number("compression", compression % kCompressions.size())
             .Text("toc-digest", FormatDigest(layer.source))
             .Written() +
         "\n";
}

}  // namespace

OpenLayerPtr OpenLayers::Find(uint64_t key) {
  const std::shared_ptr<Once<OpenLayerPtr>> slot = open_.Find(key);
  return slot != nullptr && slot->ready() ? slot->Get([] { return nullptr; }) : nullptr;
}

OpenLayerPtr OpenLayers::Open(uint64_t key, const registry::Reference& image,
                              const registry::PublishedLayer& layer,
                              const OtherRepositories& others) {
  return open_.Keep(key, std::make_shared<Once<OpenLayerPtr>>())->Get([&] {
    const registry::RepositoryPtr repository = catalog_.RepositoryOf(image);
    const MemberTreePtr members = OpenLayerImage(
        workspace_, OpenRoamingBlob(repository, layer.file.descriptor(), others), layer);
    members->data().WillStart(members->tables().prefetch());
    const SourcePtr original =
        KeepBlocks(OpenRoamingBlob(repository, {"", layer.source, layer.source_size}, others),
                   workspace_.windows, workspace_.disk);
    return std::make_shared<OpenLayer>(
        OpenLayer{std::make_unique<ImageTree>(members, overlay_), InfoOf(layer),
                  CheckedBlob(original, layer.source, workspace_.windows)});
  });
}

}  // namespace lz4sfs
