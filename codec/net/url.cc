#include "codec/net/url.h"

#include <array>
#include <charconv>

#include "codec/base/text.h"

namespace lz4sfs {
namespace {

struct Parts {
  std::string_view scheme;  // With "://".
  std::string_view host;
  std::string_view path;
  std::string_view query;
};

Parts Parse(std::string_view url) {
  Parts parts;
  parts.scheme = url.substr(0, url.find("://") + 3);
  url = url.substr(parts.scheme.size());
  url = url.substr(0, url.find('#'));
  const size_t question = std::min(url.find('?'), url.size());
  parts.query = url.substr(std::min(question + 1, url.size()));
  url = url.substr(0, question);
  const size_t slash = std::min(url.find('/'), url.size());
  parts.path = url.substr(slash);
  url = url.substr(0, slash);
  parts.host = url.substr(url.rfind('@') + 1);
  return parts;
}

std::string Unescaped(std::string_view text) {
  std::string plain;
  for (size_t at = 0; at < text.size(); ++at) {
    uint8_t byte = 0;
    const char* digits = text.data() + at + 1;
    const bool escape = text[at] == '%' && text.size() - at > 2 &&
                        std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2 &&
                        byte != 0 && byte != '/';
    plain += escape ? static_cast<char>(byte) : text[at];
    if (escape) at += 2;
  }
  return plain;
}

// Those of S3, Google Cloud Storage, CloudFront and Azure.
bool IsSignatureParameter(std::string_view parameter) {
  constexpr std::array<std::string_view, 18> kNames = {"awsaccesskeyid",
                                                       "googleaccessid",
                                                       "signature",
                                                       "expires",
                                                       "policy",
                                                       "key-pair-id",
                                                       "sig",
                                                       "se",
                                                       "st",
                                                       "sp",
                                                       "sv",
                                                       "sr",
                                                       "spr",
                                                       "skoid",
                                                       "sktid",
                                                       "skt",
                                                       "ske",
                                                       "sks"};
  const std::string name = Lowercase(parameter.substr(0, parameter.find('=')));
  return name.starts_with("x-amz-") || name.starts_with("x-goog-") ||
         std::ranges::find(kNames, name) != kNames.end();
}

}  // namespace

bool IsUrl(std::string_view location) {
  const std::string start = Lowercase(location.substr(0, 8));
  return start.starts_with("http://") || start == "https://";
}

std::string ShownLocation(std::string_view location) {
  if (!IsUrl(location)) return std::string(location);
  const Parts parts = Parse(location);
  return fmt::format("{}{}{}", parts.scheme, parts.host, parts.path);
}

std::string FileNameOf(std::string_view location) {
  std::string_view path = IsUrl(location) ? Parse(location).path : location;
  path = path.substr(0, path.find_last_not_of('/') + 1);
  path = path.substr(path.rfind('/') + 1);
  return IsUrl(location) ? Unescaped(path) : std::string(path);
}

std::string OriginOf(std::string_view url) {
  const Parts parts = Parse(url);
  return Lowercase(fmt::format("{}{}", parts.scheme, parts.host));
}

std::string WithoutSignature(std::string_view url) {
  std::string kept = ShownLocation(url);
  for (const std::string_view parameter : Split(Parse(url).query, '&')) {
    if (!parameter.empty() && !IsSignatureParameter(parameter))
      kept += fmt::format("&{}", parameter);
  }
  return kept;
}

}  // namespace lz4sfs
