#include "fs/store/trust.h"

#include "codec/net/url.h"

namespace lz4sfs {

void Trust::Add(std::string_view entry) {
  if (entry.starts_with("sha256:")) {
    publications_.push_back(ParseDigest(entry));
    return;
  }
  if (IsInRegistry(entry)) entry.remove_prefix(entry.find("//") + 2);
  if (entry.ends_with('/')) entry.remove_suffix(1);
  const size_t slash = std::min(entry.find('/'), entry.size());
  const std::string prefix =
      fmt::format("{}{}/", registry::NormalHost(entry.substr(0, slash)), entry.substr(slash));
  try {
    if (registry::Reference::Parse(prefix + "a/b").repository() != prefix + "a/b")
      Fail(ErrorKind::kUsage, "no host");
  } catch (const Error&) {
    Fail(ErrorKind::kUsage, "'{}' is none of HOST, HOST/NAME and sha256:HEX", entry);
  }
  prefixes_.push_back(prefix);
}

bool Trust::Covers(const registry::Reference& image) const {
  if (publications_.empty() && prefixes_.empty()) return true;
  const std::string repository = image.repository() + "/";
  return std::ranges::any_of(
      prefixes_, [&](const std::string& prefix) { return repository.starts_with(prefix); });
}

bool Trust::Accepts(const registry::Reference& image, const Digest& publication) const {
  return Covers(image) || std::ranges::count(publications_, publication) != 0;
}

}  // namespace lz4sfs
