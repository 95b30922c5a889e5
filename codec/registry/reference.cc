#include "codec/registry/reference.h"

#include "codec/base/text.h"
#include "codec/net/url.h"

namespace lz4sfs::registry {
namespace {

constexpr size_t kMostNameSize = 255;
constexpr size_t kMostTagSize = 128;

bool IsLowerOrDigit(char c) { return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9'); }

// Of lower-case letters, digits and `others`. All that passes may stand in a URL as it is.
bool IsMadeOf(std::string_view text, std::string_view others) {
  return !text.empty() && std::ranges::all_of(text, [&](char c) {
    return IsLowerOrDigit(c) || others.find(c) != std::string_view::npos;
  });
}

bool IsName(std::string_view name) {
  return name.size() <= kMostNameSize &&
         std::ranges::all_of(Split(name, '/'), [](std::string_view part) {
           return IsMadeOf(part, "._-") && IsLowerOrDigit(part.front()) &&
                  IsLowerOrDigit(part.back());
         });
}

}  // namespace

std::string NormalHost(std::string_view host) {
  const std::string lower = Lowercase(host);
  return lower == "index.docker.io" || lower == "registry-1.docker.io" ? std::string(kDockerHub)
                                                                       : lower;
}

void CheckTag(std::string_view tag) {
  if (!IsMadeOf(Lowercase(tag), "._-") || tag[0] == '.' || tag[0] == '-' ||
      tag.size() > kMostTagSize) {
    Fail(ErrorKind::kUsage,
         "'{}' is not a tag: that is up to {} letters, digits, dots, hyphens and underscores", tag,
         kMostTagSize);
  }
}

Reference Reference::Parse(std::string_view text) {
  if (IsInRegistry(text)) text.remove_prefix(text.find("//") + 2);
  Reference reference{.host = std::string(kDockerHub), .tag = "latest"};
  if (const size_t slash = text.find('/'); slash != std::string_view::npos) {
    const std::string_view first = text.substr(0, slash);
    if (first.find('@') != std::string_view::npos)
      Fail(ErrorKind::kUsage, "an image's name holds no password: store that with 'podman login'");
    if (first.find_first_of(".:") != std::string_view::npos || first == "localhost") {
      reference.host = NormalHost(first);
      text.remove_prefix(slash + 1);
    }
  }
  if (const size_t at = text.find('@'); at != std::string_view::npos) {
    reference.digest = ParseDigest(text.substr(at + 1));
    text = text.substr(0, at);
  }
  if (const size_t colon = text.find(':'); colon != std::string_view::npos) {
    reference.tag = text.substr(colon + 1);
    text = text.substr(0, colon);
  }
  if (!IsMadeOf(reference.host, ".-_:[]") || reference.host.size() > kMostNameSize ||
      std::string_view(".-").find(reference.host[0]) != std::string_view::npos || !IsName(text))
    Fail(ErrorKind::kUsage,
         "it is not of the form docker://HOST/NAME:TAG, with a NAME in lower case");
  CheckTag(reference.tag);
  const bool official = reference.host == kDockerHub && text.find('/') == std::string_view::npos;
  reference.name = fmt::format("{}{}", official ? "library/" : "", text);
  return reference;
}

}  // namespace lz4sfs::registry
