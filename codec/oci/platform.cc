#include "codec/oci/platform.h"

#include <sys/utsname.h>

#include "codec/base/text.h"

namespace lz4sfs::archives {

Platform Platform::From(std::string os, std::string architecture, std::string variant) {
  if (architecture == "x86_64") architecture = "amd64";
  if (architecture == "aarch64") architecture = "arm64";
  if (architecture == "loongarch64") architecture = "loong64";
  if ((architecture == "amd64" && variant == "v1") ||
      (architecture == "arm64" && variant == "v8")) {
    variant.clear();
  }
  return {std::move(os), std::move(architecture), std::move(variant)};
}

Platform Platform::Parse(std::string_view text) {
  const std::string lower = Lowercase(text);
  const std::vector<std::string_view> parts = Split(lower, '/');
  if (parts.size() < 2 || parts.size() > 3 || std::ranges::count(parts, "") != 0) {
    Fail(ErrorKind::kUsage, "'{}' is not a platform such as linux/arm64 or linux/arm/v7", text);
  }
  return From(std::string(parts[0]), std::string(parts[1]),
              std::string(parts.size() > 2 ? parts[2] : ""));
}

Platform Platform::OfHost() {
  utsname names{};
  uname(&names);
  return From("linux", names.machine, "");
}

bool Platform::Accepts(const Platform& offered) const {
  return os == offered.os && architecture == offered.architecture &&
         (variant.empty() || variant == offered.variant);
}

std::string Platform::Text() const {
  return os + "/" + architecture + (variant.empty() ? "" : "/") + variant;
}

}  // namespace lz4sfs::archives
