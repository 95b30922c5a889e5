#include "fs/store/layer_path.h"

#include "codec/base/text.h"

namespace lz4sfs {

std::string ImageFolderName(const registry::Reference& image) { return Base64(image.Text()); }

std::optional<registry::Reference> ParseImageFolder(std::string_view name) try {
  const std::optional<std::string> text = FromBase64(name);
  // File managers and shells ask for all kinds of names, and some of them happen to decode.
  if (!text || Base64(*text) != name || text->find('/') == std::string::npos) return std::nullopt;
  return registry::Reference::Parse(*text);
} catch (const Error&) {
  return std::nullopt;
}

std::optional<LayerName> LayerName::Parse(std::string_view name) try {
  const size_t dot = name.find('.');
  LayerName parsed{ParseDigest(name.substr(0, dot))};
  if (uint64_t position = 0;
      dot != std::string_view::npos && ParseNumber(name.substr(dot + 1), position))
    parsed.position = position;
  return parsed.Text() == name ? std::optional(parsed) : std::nullopt;
} catch (const Error&) {
  return std::nullopt;
}

std::string LayerName::Text() const {
  return FormatDigest(digest) + (position ? fmt::format(".{}", *position) : "");
}

}  // namespace lz4sfs
