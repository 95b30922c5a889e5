#include "codec/net/credentials.h"

#include <nettle/base64.h>
#include <simdjson.h>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/text.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

bool IsAuthorization(const std::string& header) { return HeaderName(header) == "authorization"; }

std::string Base64(std::string_view text) {
  std::string coded(BASE64_ENCODE_RAW_LENGTH(text.size()), '\0');
  base64_encode_raw(coded.data(), text.size(), AsBytes(text).data());
  return coded;
}

std::string TokenUrl(std::string_view asker, const ChallengeParameters& challenge) {
  std::string url = challenge.at("realm");
  if (IsDowngrade(asker, url)) Fail(ErrorKind::kIo, "its token server uses a less secure protocol");
  if (const auto service = challenge.find("service"); service != challenge.end()) {
    url = WithParameter(url, "service", service->second);
  }
  if (const auto scopes = challenge.find("scope"); scopes != challenge.end()) {
    for (const std::string_view scope : Split(scopes->second, ' '))
      url = WithParameter(url, "scope", scope);
  }
  return url;
}

std::string TokenIn(const ByteVector& answer) {
  simdjson::dom::parser parser;
  auto document = parser.parse(answer.data(), answer.size());
  for (const char* key : {"token", "access_token"}) {
    // It goes into a header line.
    std::string_view token;
    if (document[key].get(token) == simdjson::SUCCESS && !token.empty() &&
        std::ranges::all_of(token, [](char c) { return c > ' ' && c < '\x7F'; })) {
      return std::string(token);
    }
  }
  Fail(ErrorKind::kIo, "its token server sent no valid token");
}

}  // namespace

Credentials::Credentials(std::string_view url, std::vector<std::string> headers)
    : origin_(OriginOf(url)), headers_(std::move(headers)) {
  const std::string user = UserAndPasswordOf(url);
  if (!user.empty() && std::ranges::none_of(headers_, IsAuthorization)) {
    headers_.push_back("Authorization: Basic " + Base64(user));
  }
}

std::string Credentials::TokenFor(std::string_view url) const {
  const std::scoped_lock lock(mutex_);
  const auto found = tokens_.find(OriginOf(url));
  return found != tokens_.end() ? found->second : "";
}

std::vector<std::string> Credentials::HeadersFor(std::string_view url,
                                                 std::string_view token) const {
  std::vector<std::string> headers;
  if (OriginOf(url) == origin_) headers = headers_;
  if (token.empty()) return headers;
  std::erase_if(headers, IsAuthorization);
  headers.push_back(fmt::format("Authorization: Bearer {}", token));
  return headers;
}

void Credentials::Renew(std::string_view url, const ChallengeParameters& challenge,
                        const std::string& refused, const Fetch& fetch) {
  std::unique_lock lock(mutex_);
  while (renewing_) WaitOrCancel(renewed_, lock);
  std::string& token = tokens_[OriginOf(url)];
  if (token != refused) return;
  renewing_ = true;
  lock.unlock();
  std::string fresh;
  const Defer done([&] {
    lock.lock();
    token = std::move(fresh);
    renewing_ = false;
    renewed_.notify_all();
  });
  fresh = TokenIn(fetch(TokenUrl(url, challenge)));
}

}  // namespace lz4sfs
