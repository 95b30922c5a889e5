#pragma once

#include <string>
#include <string_view>

namespace lz4sfs::archives {

// What an image runs on, in the words of the OCI specification.
struct Platform {
  std::string os;
  std::string architecture;
  std::string variant;  // Empty for the baseline of its architecture.

  // Takes the usual other names too: x86_64 for amd64, and arm64/v8 for arm64.
  static Platform From(std::string os, std::string architecture, std::string variant);
  // "OS/ARCH[/VARIANT]". Throws kUsage.
  static Platform Parse(std::string_view text);
  static Platform OfHost();

  // Without a variant of our own, any will do.
  bool Accepts(const Platform& offered) const;
  std::string Text() const;
  bool operator==(const Platform&) const = default;
};

}  // namespace lz4sfs::archives
