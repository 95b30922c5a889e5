#include "cache/open/published.h"

#include "cache/remote/remote_source.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/oci/layer_stack.h"

namespace lz4sfs {
namespace {

using registry::Manifest;
using registry::Publication;
using registry::Reference;
using registry::RepositoryPtr;

SourcePtr InBlocks(Workspace& workspace, SourcePtr blob) {
  return KeepBlocks(std::move(blob), workspace.windows, workspace.disk, Readahead::kSparing);
}

// The content of all layers, joined.
class LayersStream final : public FineGrainedStream {
 public:
  LayersStream(Workspace& workspace, RepositoryPtr repository,
               std::shared_ptr<const Publication> publication)
      : workspace_(workspace),
        repository_(std::move(repository)),
        publication_(std::move(publication)),
        opened_(publication_->layers.size()) {}

  // To be called before any other use, with the section of their sizes.
  void SetSizes(const Source& section) {
    if (section.size() != opened_.size() * sizeof(uint64_t))
      FailDamaged("damaged: its merged root has another count of layers");
    for (SourceCursor in(section, {0, section.size()}); in.remaining() != 0;) {
      const Range content{size(), in.Take<uint64_t>()};
      if (!content.Within(limits::kContentSize))
        Fail(ErrorKind::kLimit, "it is over the limit of 1 EiB");
      starts_.push_back(content.end());
    }
  }

  uint64_t size() const override { return starts_.back(); }
  bool remote() const override { return true; }

  void Decode(uint64_t offset, MutableBytes out) const override {
    while (!out.empty()) {
      const auto number =
          static_cast<size_t>(std::ranges::upper_bound(starts_, offset) - starts_.begin() - 1);
      const size_t count = std::min<uint64_t>(out.size(), starts_[number + 1] - offset);
      Layer(number).data().Reader()->stream().Decode(offset - starts_[number], out.first(count));
      offset += count;
      out = out.subspan(count);
    }
  }

  const Publication& publication() const { return *publication_; }

  const MemberTree& Layer(size_t number) const {
    return *opened_[number].Get([&] {
      MemberTreePtr layer = OpenLayerImage(workspace_, repository_, publication_->layers[number]);
      if (layer->data().Reader()->size() != starts_[number + 1] - starts_[number])
        FailDamaged("damaged: its merged root does not fit layer {}", number + 1);
      return layer;
    });
  }

 private:
  Workspace& workspace_;
  RepositoryPtr repository_;
  std::shared_ptr<const Publication> publication_;
  std::vector<uint64_t> starts_ = {0};  // And the end.
  mutable std::vector<Once<MemberTreePtr>> opened_;
};

class Layers final : public Content {
 public:
  Layers(Workspace& workspace, std::shared_ptr<const LayersStream> stream)
      : pool_(workspace.pool),
        stream_(std::move(stream)),
        reader_(MakeReader(stream_, workspace.windows, pool_)) {}

  const ReaderPtr& Reader() const override { return reader_; }
  std::unique_ptr<Decoder> StartDecoder() const override {
    return std::make_unique<SourceDecoder>(reader_);
  }
  bool ready() const override { return true; }
  bool fine_grained() const override { return true; }
  std::vector<JoinedStream::Part> Parts() const override { return {}; }

  // Each layer has marks of its own.
  void WillStart(Range /*marked*/) const override {
    for (size_t number = 0; number < stream_->publication().layers.size(); ++number) {
      if (!stream_->publication().layers[number].record) continue;
      pool_.Submit([stream = stream_, number] {
        const MemberTree& layer = stream->Layer(number);
        layer.data().WillStart(layer.tables().prefetch());
      });
    }
  }

 private:
  ThreadPool& pool_;
  std::shared_ptr<const LayersStream> stream_;
  ReaderPtr reader_;
};

[[noreturn]] void FailUnpublished(const WorkspaceOptions& options, const std::string& location) {
  Fail(ErrorKind::kUnsupported,
       "it has not been published for lazy reading: run 'lz4sfs publish {}{}{}', or pull all of it "
       "with "
       "'lz4sfs pack --oci'",
       location, options.platform ? " --platform " + options.platform->Text() : "",
       options.registry.plain_http ? " --plain-http" : "");
}

// The cache folder keeps the last answer, for when the registry gives none.
Manifest Resolve(Workspace& workspace, registry::Repository& repository,
                 const std::string& location) {
  const WorkspaceOptions& options = workspace.options;
  const Reference reference = Reference::Parse(location);
  const std::optional<Digest>& pin = options.read.digest;
  const std::string note =
      DiskCache::KeyOf(fmt::format("{} {} {} {}", reference.Text(),
                                   options.platform.value_or(archives::Platform::OfHost()).Text(),
                                   pin ? Hex(*pin) : "", options.registry.plain_http)) +
      ".publication";
  const std::optional<std::string> known = workspace.disk.ReadNote(note);
  try {
    const auto [image, found] = FindNamedImage(repository, reference, {options.platform, pin});
    if (!found && !image.Annotation(registry::kPublicationKey).empty()) {
      Fail(ErrorKind::kUnsupported,
           "its publication is gone: publish the original again, with --annotated-tag");
    }
    if (!found) FailUnpublished(options, location);
    if (found->json.text() != known) workspace.disk.WriteNote(note, found->json.text());
    return *found;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kIo || error.system_error() != 0 || !known) throw;
    Manifest earlier(*known);
    if (pin && earlier.descriptor.digest != *pin) throw;
    options.warn(fmt::format("'{}' is shown as it was last seen, as far as it is cached: {}",
                             location, error.what()));
    return earlier;
  }
}

}  // namespace

RepositoryPtr OpenRepository(const Workspace& workspace, const Reference& reference,
                             registry::Repository::Use use) {
  return std::make_shared<registry::Repository>(reference, workspace.options.http,
                                                workspace.options.registry, use);
}

MemberTreePtr OpenLayerImage(Workspace& workspace, const RepositoryPtr& repository,
                             const registry::PublishedLayer& layer) {
  return OpenLayerImage(workspace, registry::OpenBlob(repository, layer.file.descriptor()), layer);
}

MemberTreePtr OpenLayerImage(Workspace& workspace, SourcePtr blob,
                             const registry::PublishedLayer& layer) {
  try {
    const StoredFile file(workspace, InBlocks(workspace, std::move(blob)), "layer.lz4s",
                          {.digest = layer.file.digest});
    auto tree = std::make_shared<MemberTree>(file, nullptr, image::Whiteouts::kKeep);
    tree->data().Reader();
    return tree;
  } catch (const Error& error) {
    // A registry that sends wrong bytes may be mended, so that is no fault to remember.
    throw Error(error.kind() == ErrorKind::kDamaged ? ErrorKind::kIo : error.kind(),
                fmt::format("the image of layer {}: {}", FormatDigest(layer.source), error.what()),
                error.system_error());
  }
}

StoredFile OpenPublished(Workspace& workspace, const std::string& location) {
  const Reference reference = Reference::Parse(location);
  const RepositoryPtr repository = OpenRepository(workspace, reference);
  const auto publication = std::make_shared<Publication>(Publication::Read(
      workspace.findings.Get(location, [&] { return Resolve(workspace, *repository, location); })));
  const auto layers = std::make_shared<LayersStream>(workspace, repository, publication);
  StoredFile root(
      workspace,
      InBlocks(workspace, registry::OpenBlob(repository, publication->root.descriptor())),
      fmt::format("{}.lz4s", Split(reference.name, '/').back()),
      {.digest = publication->root.digest,
       .publication = publication,
       .layers = std::make_shared<Layers>(workspace, layers)});
  if (!root.is_image()) FailDamaged("damaged: its merged root has no tree");
  layers->SetSizes(*root.container()->Section(archives::kLayersSection));
  if (workspace.options.platform) {
    const ByteVector config =
        root.container()->Section(image::kOciConfigSection)->Head(limits::kManifestSize);
    archives::CheckPlatform({std::string(AsText(config)), "its configuration"},
                            workspace.options.platform);
  }
  return root;
}

}  // namespace lz4sfs
