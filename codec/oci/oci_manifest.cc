#include "codec/oci/oci_manifest.h"

#include <simdjson.h>

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::archives {
namespace {

using Element = simdjson::dom::element;

constexpr int kMostIndexDepth = 8;

std::string Text(Element element, std::string_view pointer) {
  std::string_view text;
  return element.at_pointer(pointer).get(text) == simdjson::SUCCESS ? std::string(text) : "";
}

std::vector<Element> Elements(Element element, std::string_view pointer) {
  std::vector<Element> elements;
  simdjson::dom::array array;
  if (element.at_pointer(pointer).get(array) != simdjson::SUCCESS) return elements;
  for (const Element item : array) elements.push_back(item);
  return elements;
}

Digest ToDigest(const std::string& text) {
  try {
    return ParseDigest(text);
  } catch (const Error&) {
    Fail(ErrorKind::kUnsupported, "the digest '{}' is not a SHA-256", text);
  }
}

std::string BlobPath(const Digest& digest) { return "blobs/sha256/" + Hex(digest); }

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

class Document {
 public:
  Document(const LayoutFiles& files, const std::string& path, const std::optional<Digest>& digest) {
    const SourcePtr file = OpenLayoutFile(files, path);
    if (file->size() > limits::kManifestSize) {
      Fail(ErrorKind::kLimit, "'{}' is over the limit of {}", path,
           HumanSize(limits::kManifestSize));
    }
    text_ = AsText(file->Head(limits::kManifestSize));
    if (digest && Sha256::Of(AsBytes(text_)) != *digest) {
      FailDamaged("damaged: '{}' does not match its digest", path);
    }
    if (const auto error = parser_.parse(text_).get(root_); error != simdjson::SUCCESS) {
      if (error == simdjson::MEMALLOC) throw std::bad_alloc();
      FailDamaged("damaged: '{}' is not valid JSON: {}", path, simdjson::error_message(error));
    }
  }
  Document(const LayoutFiles& files, const Digest& digest)
      : Document(files, BlobPath(digest), digest) {}

  const std::string& text() const { return text_; }
  Element root() const { return root_; }

 private:
  std::string text_;
  simdjson::dom::parser parser_;
  Element root_;
};

bool HasTag(const std::string& name, const std::string& tag) {
  return name == tag || name.ends_with(":" + tag) || name.ends_with("/" + tag);
}

// Of a configuration, or of the "platform" in a descriptor. Nothing if it states none.
std::optional<Platform> PlatformOf(Element element, const std::string& pointer) {
  Platform platform =
      Platform::From(Text(element, pointer + "/os"), Text(element, pointer + "/architecture"),
                     Text(element, pointer + "/variant"));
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

OciImage WithConfig(const Document& config, std::vector<OciLayer> layers, const OciChoice& choice) {
  std::optional<Platform> own = PlatformOf(config.root(), "");
  // An index may state a variant that the configuration leaves out.
  if (own && choice.platform && own->variant.empty()) own->variant = choice.platform->variant;
  if (own && choice.platform && !choice.platform->Accepts(*own)) {
    Fail(ErrorKind::kIo, "its image is for {}, not for {}",
         PlatformOf(config.root(), "").value_or(*own).Text(), choice.platform->Text());
  }
  const std::vector<Element> digests = Elements(config.root(), "/rootfs/diff_ids");
  if (digests.size() != layers.size()) {
    FailDamaged("damaged: its configuration and its manifest disagree on the count of layers");
  }
  for (size_t i = 0; i < layers.size(); ++i) layers[i].tar_digest = ToDigest(Text(digests[i], ""));
  return {config.text(), std::move(layers)};
}

OciImage FromIndex(const LayoutFiles& files, const Document& index, const OciChoice& choice,
                   int depth) {
  if (depth > kMostIndexDepth) {
    Fail(ErrorKind::kLimit, "its indexes nest deeper than the limit of {}", kMostIndexDepth);
  }
  std::vector<Candidate> candidates;
  for (const Element descriptor : Elements(index.root(), "/manifests")) {
    candidates.push_back({descriptor,
                          {Text(descriptor, "/annotations/org.opencontainers.image.ref.name"),
                           Text(descriptor, "/annotations/io.containerd.image.name")},
                          PlatformOf(descriptor, "/platform")});
  }
  const Element chosen = Choose(std::move(candidates), choice);
  const Document manifest(files, ToDigest(Text(chosen, "/digest")));
  if (!Elements(manifest.root(), "/manifests").empty()) {
    return FromIndex(files, manifest, {"", choice.platform}, depth + 1);
  }
  std::vector<OciLayer> layers;
  for (const Element layer : Elements(manifest.root(), "/layers")) {
    const Digest digest = ToDigest(Text(layer, "/digest"));
    layers.push_back({BlobPath(digest), digest, {}});
  }
  return WithConfig(Document(files, ToDigest(Text(manifest.root(), "/config/digest"))),
                    std::move(layers), choice);
}

OciImage FromDockerManifest(const LayoutFiles& files, const OciChoice& choice) {
  const Document manifest(files, "manifest.json", std::nullopt);
  std::vector<Candidate> candidates;
  for (const Element image : Elements(manifest.root(), "")) {
    Candidate& candidate = candidates.emplace_back(Candidate{image});
    for (const Element name : Elements(image, "/RepoTags"))
      candidate.names.push_back(Text(name, ""));
    candidate.platform =
        PlatformOf(Document(files, Text(image, "/Config"), std::nullopt).root(), "");
  }
  const Element chosen = Choose(std::move(candidates), choice);
  std::vector<OciLayer> layers;
  for (const Element path : Elements(chosen, "/Layers")) {
    layers.push_back({Text(path, ""), std::nullopt, {}});
  }
  const std::string config = Text(chosen, "/Config");
  return WithConfig(Document(files, config, DigestInName(config)), std::move(layers), choice);
}

}  // namespace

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
  return FromIndex(files, Document(files, "index.json", std::nullopt), choice, 0);
}

}  // namespace lz4sfs::archives
