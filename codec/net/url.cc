#include "codec/net/url.h"

#include <unistd.h>

#include <array>
#include <charconv>

#include <set>
#include <utility>
#include "codec/base/text.h"

namespace lz4sfs {
namespace {

struct Parts {
  std::string_view scheme;  // With "://".
  std::string_view user;    // With its password and "@".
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
  parts.user = url.substr(0, url.rfind('@') + 1);
  parts.host = url.substr(parts.user.size());
  return parts;
}

std::string Escaped(std::string_view text) {
  std::string escaped;
  for (const uint8_t byte : AsBytes(text)) {
    const bool plain =
        byte < 0x80 && (std::isalnum(byte) != 0 || byte == '-' || byte == '.' || byte == '_');
    escaped += plain ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
  }
  return escaped;
}

// The escapes of a zero byte and of `kept` stay.
std::string Unescaped(std::string_view text, char kept) {
  std::string plain;
  for (size_t at = 0; at < text.size(); ++at) {
    uint8_t byte = 0;
    const char* digits = text.data() + at + 1;
    const bool escape = text[at] == '%' && text.size() - at > 2 &&
                        std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2 &&
                        byte != 0 && byte != kept;
    plain += escape ? static_cast<char>(byte) : text[at];
    if (escape) at += 2;
  }
  return plain;
}

// The ways to sign a URL. Only where all of `needs` are there do the `names` mean that.
struct Signature {
  std::string_view needs;
  std::string_view names;
};
constexpr std::array<Signature, 7> kSignatures = {{
    {"x-amz-signature",
     "x-amz-algorithm x-amz-credential x-amz-date x-amz-expires x-amz-signedheaders "
     "x-amz-security-token x-amz-content-sha256"},
    {"x-goog-signature",
     "x-goog-algorithm x-goog-credential x-goog-date x-goog-expires x-goog-signedheaders"},
    {"signature awsaccesskeyid", "expires x-amz-security-token"},
    {"signature googleaccessid", "expires"},
    {"signature key-pair-id", "expires policy"},  // CloudFront.
    {"signature expires", "keyname"},             // Google's CDN.
    // Azure. GitHub adds a token of its own.
    {"sig sv",
     "se st sp sr spr si sip ss srt ses skoid sktid skt ske sks skv saoid suoid scid jwt"},
}};

std::string ParameterName(std::string_view parameter) {
  return Lowercase(parameter.substr(0, parameter.find('=')));
}

std::set<std::string_view> SigningNames(const std::vector<std::string_view>& parameters) {
  std::set<std::string_view> names;
  for (const Signature& signature : kSignatures) {
    const std::vector<std::string_view> needs = Split(signature.needs, ' ');
    if (!std::ranges::all_of(needs, [&](std::string_view need) {
          return std::ranges::find(parameters, need, ParameterName) != parameters.end();
        })) {
      continue;
    }
    names.insert(needs.begin(), needs.end());
    for (const std::string_view name : Split(signature.names, ' ')) names.insert(name);
  }
  return names;
}

}  // namespace

bool IsUrl(std::string_view location) {
  const std::string start = Lowercase(location.substr(0, 8));
  return start.starts_with("http://") || start == "https://";
}

bool IsInRegistry(std::string_view location) { return location.starts_with("docker://"); }

Fd OpenLocalPath(const std::string& path, int flags) try {
  return OpenPath(path, flags);
} catch (const Error& error) {
  const std::string host = path.substr(0, path.find('/'));
  const bool like_image = host != path && host.find_first_of(".:") != std::string::npos &&
                          FileNameOf(path).find(':') != std::string::npos;
  if (error.system_error() != ENOENT || !like_image || access(host.c_str(), F_OK) == 0) throw;
  throw Error(
      error.kind(),
      fmt::format("{}: an image in a registry is written docker://HOST/NAME:TAG", error.what()),
      ENOENT);
}

std::string ShownLocation(std::string_view location) {
  // In docker://NAME@DIGEST, what looks like a user is none.
  if (!IsUrl(location) && !(IsInRegistry(location) && !Parse(location).path.empty()))
    return std::string(location);
  const Parts parts = Parse(location);
  return fmt::format("{}{}{}", parts.scheme, parts.host, parts.path);
}

std::string FileNameOf(std::string_view location) {
  std::string_view path = IsUrl(location) ? Parse(location).path : location;
  path = path.substr(0, path.find_last_not_of('/') + 1);
  path = path.substr(path.rfind('/') + 1);
  return IsUrl(location) ? Unescaped(path, '/') : std::string(path);
}

std::string OriginOf(std::string_view url) {
  const Parts parts = Parse(url);
  std::string origin = Lowercase(fmt::format("{}{}", parts.scheme, parts.host));
  if (origin.ends_with(origin.starts_with("https") ? ":443" : ":80"))
    origin.resize(origin.rfind(':'));
  return origin;
}

std::string WithoutSignature(std::string_view url) {
  const Parts parts = Parse(url);
  const std::string_view user = parts.user.substr(0, parts.user.find_first_of(":@"));
  std::string kept = fmt::format("{}{}{}{}{}", parts.scheme, user, user.empty() ? "" : "@",
                                 parts.host, parts.path);
  const std::vector<std::string_view> parameters = Split(parts.query, '&');
  const std::set<std::string_view> signing = SigningNames(parameters);
  char separator = '?';
  for (const std::string_view parameter : parameters) {
    if (parameter.empty() || signing.contains(ParameterName(parameter))) continue;
    (kept += std::exchange(separator, '&')) += parameter;
  }
  return kept;
}

std::string UserAndPasswordOf(std::string_view url) {
  const std::string_view user = Parse(url).user;
  if (user.empty()) return {};
  return Unescaped(user.substr(0, user.size() - 1), '\0') +
         (user.find(':') == std::string_view::npos ? ":" : "");
}

std::string WithoutUser(std::string_view url) {
  const Parts parts = Parse(url);
  return std::string(url).erase(parts.scheme.size(), parts.user.size());
}

std::string WithParameter(std::string_view url, std::string_view name, std::string_view value) {
  url = url.substr(0, url.find('#'));
  return fmt::format("{}{}{}={}", url, url.find('?') == std::string_view::npos ? '?' : '&', name,
                     Escaped(value));
}

std::string SiblingOf(std::string_view location, std::string_view name) {
  if (!IsUrl(location))
    return std::string(location.substr(0, location.rfind('/') + 1)).append(name);
  const Parts parts = Parse(location);
  return fmt::format("{}{}{}{}{}{}{}", parts.scheme, parts.user, parts.host,
                     parts.path.substr(0, parts.path.rfind('/') + 1), Escaped(name),
                     parts.query.empty() ? "" : "?", parts.query);
}

std::string ResolveUrl(std::string_view url, std::string_view target) {
  if (IsUrl(target)) return std::string(target);
  const Parts parts = Parse(url);
  if (target.starts_with("//")) return fmt::format("{}{}", parts.scheme, target.substr(2));
  std::string_view folder = parts.path;
  if (!target.starts_with('?'))
    folder = folder.substr(0, target.starts_with('/') ? 0 : folder.rfind('/') + 1);
  return fmt::format("{}{}{}{}", parts.scheme, parts.host, folder, target);
}

bool IsDowngrade(std::string_view from, std::string_view to) {
  return !IsUrl(to) || (OriginOf(from).starts_with("https") && !OriginOf(to).starts_with("https"));
}

}  // namespace lz4sfs
