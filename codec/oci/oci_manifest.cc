#include "codec/oci/oci_manifest.h"

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::archives {
namespace {

// `docker save` names most files after their digest, and says it nowhere else.
std::optional<Digest> DigestInName(std::string_view path) {
  std::string_view name = Split(path, '/').back();
  name = name.substr(0, name.find('.'));
  if (name.size() != 2 * sizeof(Digest) ||
      name.find_first_not_of("0123456789abcdef") != std::string_view::npos) {
    return std::nullopt;
  }
  return ToDigest("sha256:" + std::string(name));
}

JsonText ReadDocument(const LayoutFiles& files, const std::string& path,
                      const std::optional<Digest>& digest) {
  const SourcePtr file = OpenLayoutFile(files, path);
  if (file->size() > limits::kManifestSize)
    Fail(ErrorKind::kLimit, "'{}' is over the limit of {}", path, HumanSize(limits::kManifestSize));
  const ByteVector text = file->Head(limits::kManifestSize);
  if (digest && Sha256::Of(text) != *digest)
    FailDamaged("damaged: '{}' does not match its digest", path);
  return {std::string(AsText(text)), fmt::format("'{}'", path)};
}

JsonText ReadBlob(const LayoutFiles& files, const std::string& digest) {
  return ReadDocument(files, BlobPath(ToDigest(digest)), ToDigest(digest));
}

bool HasTag(const std::string& name, const std::string& tag) {
  return name == tag || name.ends_with(":" + tag) || name.ends_with("/" + tag);
}

// Of a configuration, or of the "platform" in a descriptor. Nothing if it states none.
std::optional<Platform> PlatformOf(Element element, const std::string& pointer) {
  Platform platform =
      Platform::From(TextAt(element, pointer + "/os"), TextAt(element, pointer + "/architecture"),
                     TextAt(element, pointer + "/variant"));
  if (platform.architecture.empty()) return std::nullopt;
  return platform;
}

struct Candidate {
  Element element;
  std::vector<std::string> names;
  std::optional<Platform> platform;
};

Element Choose(std::vector<Candidate> candidates, const OciChoice& choice) {
  std::string tags;
  std::erase_if(candidates, [&](const Candidate& candidate) {
    bool tagged = choice.tag.empty();
    for (const std::string& name : candidate.names) {
      if (!name.empty()) tags += (tags.empty() ? "" : ", ") + name;
      tagged = tagged || HasTag(name, choice.tag);
    }
    return !tagged;
  });
  const Platform wanted = choice.platform.value_or(Platform::OfHost());
  std::string platforms;
  if (candidates.size() > 1) {
    std::erase_if(candidates, [&](const Candidate& candidate) {
      if (candidate.platform)
        platforms += (platforms.empty() ? "" : ", ") + candidate.platform->Text();
      return candidate.platform && !wanted.Accepts(*candidate.platform);
    });
    if (candidates.empty()) {
      Fail(ErrorKind::kIo, "it has no such image for {}; give --platform one of these: {}",
           wanted.Text(), platforms);
    }
  }
  // Among the forms of one image, the baseline runs everywhere; failing that, the first counts.
  const bool one_image = std::ranges::all_of(candidates, [&](const Candidate& candidate) {
    return candidate.platform && candidate.names == candidates[0].names;
  });
  if (candidates.size() == 1 || (one_image && !candidates.empty())) {
    const auto exact = std::ranges::find(candidates, wanted, &Candidate::platform);
    return (exact != candidates.end() ? *exact : candidates[0]).element;
  }
  Fail(ErrorKind::kIo, "it has {} for {}{}{}",
       candidates.empty() ? "no such image" : "several images", wanted.Text(),
       tags.empty() ? "" : "; name one as LAYOUT:TAG, of these: ", tags);
}

OciImage WithConfig(const JsonText& config, std::vector<OciLayer> layers, const OciChoice& choice) {
  CheckPlatform(config, choice.platform);
  const std::vector<Element> digests = ElementsAt(config.root(), "/rootfs/diff_ids");
  if (digests.size() != layers.size()) {
    FailDamaged("damaged: its configuration and its manifest disagree on the count of layers");
  }
  for (size_t i = 0; i < layers.size(); ++i)
    layers[i].tar_digest = ToDigest(TextAt(digests[i], ""));
  return {config.text(), std::move(layers)};
}

OciImage FromIndex(const LayoutFiles& files, const OciChoice& choice) {
  const JsonText manifest = DescendIndexes(
      ReadDocument(files, "index.json", std::nullopt), choice,
      [&](Element descriptor) { return ReadBlob(files, TextAt(descriptor, "/digest")); });
  return ImageOfManifest(manifest, files, choice);
}

OciImage FromDockerManifest(const LayoutFiles& files, const OciChoice& choice) {
  const JsonText manifest = ReadDocument(files, "manifest.json", std::nullopt);
  std::vector<Candidate> candidates;
  for (const Element image : ElementsAt(manifest.root(), "")) {
    Candidate& candidate = candidates.emplace_back(Candidate{image});
    for (const Element name : ElementsAt(image, "/RepoTags"))
      candidate.names.push_back(TextAt(name, ""));
    candidate.platform =
        PlatformOf(ReadDocument(files, TextAt(image, "/Config"), std::nullopt).root(), "");
  }
  const Element chosen = Choose(std::move(candidates), choice);
  std::vector<OciLayer> layers;
  for (const Element path : ElementsAt(chosen, "/Layers")) {
    layers.push_back({TextAt(path, ""), std::nullopt, {}});
  }
  const std::string config = TextAt(chosen, "/Config");
  return WithConfig(ReadDocument(files, config, DigestInName(config)), std::move(layers), choice);
}

}  // namespace

std::string BlobPath(const Digest& digest) { return "blobs/sha256/" + Hex(digest); }

void CheckPlatform(const JsonText& config, const std::optional<Platform>& wanted) {
  const std::optional<Platform> stated = PlatformOf(config.root(), "");
  if (!stated || !wanted) return;
  Platform own = *stated;
  // An index may state a variant that the configuration leaves out.
  if (own.variant.empty()) own.variant = wanted->variant;
  if (!wanted->Accepts(own))
    Fail(ErrorKind::kIo, "its image is for {}, not for {}", stated->Text(), wanted->Text());
}

bool IsIndex(const JsonText& document) {
  return MembersAt(document.root(), "").contains("manifests");
}

JsonText DescendIndexes(JsonText index, OciChoice choice,
                        const std::function<JsonText(Element)>& read) {
  for (int depth = 0; depth <= limits::kIndexDepth; ++depth) {
    std::vector<Candidate> candidates;
    for (const Element descriptor : ElementsAt(index.root(), "/manifests")) {
      candidates.push_back({descriptor,
                            {TextAt(descriptor, "/annotations/org.opencontainers.image.ref.name"),
                             TextAt(descriptor, "/annotations/io.containerd.image.name")},
                            PlatformOf(descriptor, "/platform")});
    }
    index = read(Choose(std::move(candidates), choice));
    if (!IsIndex(index)) return index;
    choice.tag.clear();
  }
  Fail(ErrorKind::kLimit, "its indexes nest deeper than the limit of {}", limits::kIndexDepth);
}

OciImage ImageOfManifest(const JsonText& manifest, const LayoutFiles& files,
                         const OciChoice& choice) {
  std::vector<OciLayer> layers;
  for (const Element layer : ElementsAt(manifest.root(), "/layers")) {
    const Digest digest = ToDigest(TextAt(layer, "/digest"));
    layers.push_back({BlobPath(digest), digest, {}});
  }
  return WithConfig(ReadBlob(files, TextAt(manifest.root(), "/config/digest")), std::move(layers),
                    choice);
}

SourcePtr OpenLayoutFile(const LayoutFiles& files, const std::string& path) {
  SourcePtr file = InContext(fmt::format("'{}'", path), [&] { return files(path); });
  if (file == nullptr) FailDamaged("'{}' is missing", path);
  return file;
}

OciImage FindOciImage(const LayoutFiles& files, const OciChoice& choice) {
  // Where there are both, Docker's manifest lists just the platform that was saved.
  const bool has_index = files("index.json") != nullptr;
  if (files("manifest.json") != nullptr && !(has_index && choice.platform)) {
    return FromDockerManifest(files, choice);
  }
  if (!has_index) {
    FailDamaged("it is no OCI layout or 'docker save' file: it has no index.json or manifest.json");
  }
  return FromIndex(files, choice);
}

}  // namespace lz4sfs::archives
