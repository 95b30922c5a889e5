#include "codec/oci/oci_manifest.h"

#include <simdjson.h>

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::archives {
namespace {

using Element = simdjson::dom::element;

#ifdef __aarch64__
constexpr std::string_view kArchitecture = "arm64";
#else
constexpr std::string_view kArchitecture = "amd64";
#endif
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

// Picks one of `candidates`, each of which has the `names` that the function gives.
Element Choose(std::vector<Element> candidates, const std::string& tag,
               const std::function<std::vector<std::string>(Element)>& names) {
  std::string known;
  std::erase_if(candidates, [&](Element candidate) {
    bool tagged = tag.empty();
    for (const std::string& name : names(candidate)) {
      if (!name.empty()) known += (known.empty() ? "" : ", ") + name;
      tagged = tagged || HasTag(name, tag);
    }
    return !tagged;
  });
  if (candidates.size() > 1) {
    std::erase_if(candidates, [](Element candidate) {
      const std::string architecture = Text(candidate, "/platform/architecture");
      return !architecture.empty() &&
             (architecture != kArchitecture || Text(candidate, "/platform/os") != "linux");
    });
  }
  if (candidates.size() == 1) return candidates[0];
  Fail(ErrorKind::kIo, "it has {} for linux/{}{}{}",
       candidates.empty() ? "no such image" : "several images", kArchitecture,
       known.empty() ? "" : "; name one as LAYOUT:TAG, of these: ", known);
}

OciImage WithConfig(const Document& config, std::vector<OciLayer> layers) {
  const std::vector<Element> digests = Elements(config.root(), "/rootfs/diff_ids");
  if (digests.size() != layers.size()) {
    FailDamaged("damaged: its configuration and its manifest disagree on the count of layers");
  }
  for (size_t i = 0; i < layers.size(); ++i) layers[i].tar_digest = ToDigest(Text(digests[i], ""));
  return {config.text(), std::move(layers)};
}

OciImage FromIndex(const LayoutFiles& files, const Document& index, const std::string& tag,
                   int depth) {
  if (depth > kMostIndexDepth) FailDamaged("damaged: its indexes nest too deeply");
  const Element chosen = Choose(Elements(index.root(), "/manifests"), tag, [](Element descriptor) {
    return std::vector{Text(descriptor, "/annotations/org.opencontainers.image.ref.name"),
                       Text(descriptor, "/annotations/io.containerd.image.name")};
  });
  const Document manifest(files, ToDigest(Text(chosen, "/digest")));
  if (!Elements(manifest.root(), "/manifests").empty()) {
    return FromIndex(files, manifest, "", depth + 1);
  }
  std::vector<OciLayer> layers;
  for (const Element layer : Elements(manifest.root(), "/layers")) {
    const Digest digest = ToDigest(Text(layer, "/digest"));
    layers.push_back({BlobPath(digest), digest, {}});
  }
  return WithConfig(Document(files, ToDigest(Text(manifest.root(), "/config/digest"))),
                    std::move(layers));
}

OciImage FromDockerManifest(const LayoutFiles& files, const std::string& tag) {
  const Document manifest(files, "manifest.json", std::nullopt);
  const Element chosen = Choose(Elements(manifest.root(), ""), tag, [](Element image) {
    std::vector<std::string> names;
    for (const Element name : Elements(image, "/RepoTags")) names.push_back(Text(name, ""));
    return names;
  });
  std::vector<OciLayer> layers;
  for (const Element path : Elements(chosen, "/Layers")) {
    layers.push_back({Text(path, ""), std::nullopt, {}});
  }
  const std::string config = Text(chosen, "/Config");
  return WithConfig(Document(files, config, DigestInName(config)), std::move(layers));
}

}  // namespace

SourcePtr OpenLayoutFile(const LayoutFiles& files, const std::string& path) {
  SourcePtr file = InContext(fmt::format("'{}'", path), [&] { return files(path); });
  if (file == nullptr) FailDamaged("'{}' is missing", path);
  return file;
}

OciImage FindOciImage(const LayoutFiles& files, const std::string& tag) {
  // Where there are both, Docker's manifest lists just the platform that was saved.
  if (files("manifest.json") != nullptr) return FromDockerManifest(files, tag);
  if (files("index.json") == nullptr) {
    FailDamaged("it is no OCI layout or 'docker save' file: it has no index.json or manifest.json");
  }
  return FromIndex(files, Document(files, "index.json", std::nullopt), tag, 0);
}

}  // namespace lz4sfs::archives
