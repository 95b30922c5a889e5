#include "tools/jobs/publish.h"

#include "cache/open/published.h"
#include "codec/base/text.h"
#include "codec/net/url.h"
#include "codec/oci/layer_stack.h"
#include "codec/registry/annotated_copy.h"
#include "tools/jobs/converted_layers.h"

namespace lz4sfs::tools {
namespace {

using registry::Descriptor;
using registry::Manifest;
using registry::Publication;
using registry::PublishedLayer;

// Notes how far it has been read.
class WatchedSource final : public Source {
 public:
  WatchedSource(const Source& inner, PackProgress& progress) : inner_(inner), progress_(progress) {
    progress.total = inner.size();
  }

  uint64_t size() const override { return inner_.size(); }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    inner_.ReadAt(offset, out);
    progress_.read = offset + out.size();
  }

  const Source& inner_;
  PackProgress& progress_;
};

std::optional<Digest> DigestOfRecord(const std::vector<image::ReadPart>& record) {
  if (record.empty()) return std::nullopt;
  Sha256 hash;
  for (const image::ReadPart& part : record) hash.Update(AsBytes(image::RecordLine(part)));
  return hash.Finish();
}

bool HasAnyFile(const image::Image& tables, const std::vector<image::ReadPart>& record) {
  return std::ranges::any_of(record, [&](const image::ReadPart& part) {
    image::Inode inode = tables.GetInode(image::kRoot);
    for (const std::string& step : image::PathSteps(part.path)) {
      const std::optional<image::Entry> entry = tables.Find(inode, step);
      if (!entry) return false;
      inode = tables.GetInode(entry->inode);
    }
    return S_ISREG(inode.mode);
  });
}

// Makes the layer images of one image, from its base upwards.
class Publisher {
 public:
  Publisher(Workspace& workspace, registry::RepositoryPtr repository,
            const PublishSettings& settings, PublishListener& listener)
      : workspace_(workspace),
        repository_(std::move(repository)),
        settings_(settings),
        listener_(listener),
        record_(DigestOfRecord(settings.image.prefetch)),
        converted_(workspace, *repository_) {}

  Digest Run(const Manifest& image) {
    const archives::OciImage oci = archives::ImageOfManifest(
        image.json, Downloads(*repository_, image), {"", settings_.reading.platform});
    const std::optional<Publication> earlier = Earlier(image);
    if (earlier && !settings_.afresh) converted_.Prefer(earlier->layers);
    // This also shows at once whether we may push.
    const MemorySource empty(
        ByteVector(registry::kEmptyConfig.begin(), registry::kEmptyConfig.end()));
    repository_->Upload(archives::DigestOf(empty), empty);

    Publication publication{.subject = image.descriptor, .serial = NextSerial(*repository_, image)};
    const std::vector<Descriptor> sources = LayersOf(image);
    for (size_t i = 0; i < sources.size(); ++i) {
      const std::string label = fmt::format("layer {} of {}", i + 1, sources.size());
      publication.layers.push_back(
          InContext(label, [&] { return AddLayer(label, sources[i], oci.layers[i].tar_digest); }));
    }
    if (record_ && !has_marks_)
      Fail(ErrorKind::kIo, "it has none of the files that --prefetch names");
    Spool root;
    stack_.WriteRoot(oci.config, root);
    publication.root = Upload("merged root", root);
    if (earlier && earlier->layers == publication.layers && earlier->root == publication.root)
      return earlier->digest;
    const Manifest manifest = publication.Written();
    PutReferrer(*repository_, manifest);
    return manifest.descriptor.digest;
  }

 private:
  std::optional<Publication> Earlier(const Manifest& image) const try {
    const std::optional<Manifest> manifest = FindPublication(*repository_, image);
    return manifest ? std::optional(Publication::Read(*manifest)) : std::nullopt;
  } catch (const Error& error) {
    if (!error.is_fault()) throw;
    return std::nullopt;  // The new one takes its place.
  }

  std::string level() const {
    return std::string(kLevelNames.at(static_cast<size_t>(settings_.pack.level)));
  }

  std::optional<PublishedLayer> FindConverted(const Descriptor& source, const Digest& tar) {
    // Without a word on how to pack, any way will do.
    const bool particular = settings_.level_given || settings_.pack.dense || record_;
    const auto suits = [&](const PublishedLayer& layer) {
      return layer.tar == tar && layer.source_size == source.size &&
             (!layer.chain || layer.chain == chain_) &&
             (!particular || (layer.dense == settings_.pack.dense && layer.level == level()));
    };
    const auto holds = [&](const PublishedLayer& layer) {
      return !record_ || layer.record == record_ ||
             !HasAnyFile(OpenLayerImage(workspace_, repository_, layer)->tables(),
                         settings_.image.prefetch);
    };
    return settings_.afresh ? std::nullopt : converted_.Find(source.digest, suits, holds);
  }

  PublishedLayer AddLayer(const std::string& label, const Descriptor& source, const Digest& tar) {
    chain_ = registry::ChainOf(chain_, tar);
    const std::optional<PublishedLayer> known = FindConverted(source, tar);
    PublishedLayer layer = known ? *known : Convert(label, source, tar);
    if (!known) converted_.Add(layer);
    const MemberTreePtr tree = OpenLayerImage(workspace_, repository_, layer);
    stack_.Push(
        {image::ImagePtr(tree, &tree->tables()), SourcePtr(tree, tree->data().Reader().get())});
    has_marks_ = has_marks_ || (layer.record == record_ && tree->tables().prefetch().size != 0);
    listener_.Tell(known ? label + ": published before"
                         : fmt::format("{}: {} converted to {}", label, HumanSize(source.size),
                                       HumanSize(layer.file.size)));
    return layer;
  }

  PublishedLayer Convert(const std::string& label, const Descriptor& source, const Digest& tar) {
    Spool original;
    listener_.Step(label + ": downloading", [&](PackProgress& progress) {
      progress.total = source.size;
      FunctionSink out([&](Bytes bytes) {
        original.Write(bytes);
        progress.read += bytes.size();
      });
      repository_->Download(source, out);
    });
    Spool packed;
    archives::LayerStack::Conversion conversion;
    listener_.Step(label + ": converting", [&](PackProgress& progress) {
      PackOptions pack = settings_.pack;
      pack.threads = settings_.reading.threads;
      image::ImageOptions options = settings_.image;
      options.whiteouts = image::Whiteouts::kConvert;
      options.prefetch_must_match = false;
      image::ImagePacker packer(packed, pack, options);
      conversion = stack_.Convert(std::make_shared<WatchedSource>(original, progress), tar, packer);
      packer.Finish();
    });
    const Format compression = conversion.facts.compression;
    return {.file = Upload(label, packed),
            .source = source.digest,
            .source_size = source.size,
            .compression =
                std::string(compression == Format::kPlain ? "none" : RowOf(compression).name),
            .tar = tar,
            .tar_size = conversion.facts.tar_size,
            .chain = conversion.leans ? chain_ : std::nullopt,
            .level = level(),
            .dense = settings_.pack.dense,
            .record = record_};
  }

  registry::PublishedFile Upload(const std::string& label, const Source& bytes) {
    const registry::PublishedFile file{archives::DigestOf(bytes), bytes.size(),
                                       Sha256::Of(lz4s::v2::ReadTrailerBytes(bytes))};
    listener_.Step(label + ": uploading", [&](PackProgress& progress) {
      repository_->Upload(file.blob, WatchedSource(bytes, progress));
    });
    return file;
  }

  Workspace& workspace_;
  registry::RepositoryPtr repository_;
  const PublishSettings& settings_;
  PublishListener& listener_;
  std::optional<Digest> record_;
  ConvertedLayers converted_;
  archives::LayerStack stack_;
  std::optional<Digest> chain_;  // Up to the layer at hand.
  bool has_marks_ = false;
};

}  // namespace

Options PublishSettings::Describe() {
  return Options{
             DenseOption(pack),
             LevelOption(pack, level_given),
             PrefetchOption(image, reading),
             {"--annotated-tag", "TAG",
              "Also write a copy of the manifest there, which podman 5.1 and later start lazily",
              [this](const std::string& tag) {
                registry::CheckTag(tag);
                annotated_tag = tag;
              }},
             Flag("--force", "Move that tag, if it is of another image", force),
             Flag("--afresh", "Convert all layers, and rely on nothing that was published before",
                  afresh),
         } +
         FetchingOptions(reading);
}

Digest Publish(const std::string& location, const PublishSettings& settings,
               PublishListener& listener) {
  if (!IsInRegistry(location)) Fail(ErrorKind::kUsage, "name the image as docker://HOST/NAME:TAG");
  const auto reference = registry::Reference::Parse(location);
  const std::string& tag = settings.annotated_tag;
  Workspace workspace(settings.reading);
  const registry::RepositoryPtr repository =
      OpenRepository(workspace, reference, registry::Repository::Use::kPush);
  if (!reference.digest && tag == reference.tag)
    Fail(ErrorKind::kUsage,
         "--annotated-tag needs another tag than the image's own, which stays as it is");
  const Manifest top = repository->GetManifest(reference.version());
  if (IsAnnotatedCopy(top))
    Fail(ErrorKind::kUnsupported, "it is an annotated copy: publish the original");
  if (!tag.empty() && !settings.force) CheckTagIsFree(*repository, tag, top);
  const Digest digest = Publisher(workspace, repository, settings, listener)
                            .Run(ChooseImage(*repository, top, settings.reading.platform));
  if (!tag.empty()) PutAnnotatedCopy(*repository, tag, top);
  return digest;
}

}  // namespace lz4sfs::tools
