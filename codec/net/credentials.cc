#include "codec/net/credentials.h"

#include <simdjson.h>

#include "codec/base/cancel.h"
#include "codec/base/defer.h"
#include "codec/base/text.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

std::string BasicPass(const Login& login) {
  return "Basic " + Base64(login.user + ":" + login.secret);
}

// `url` with the challenge's service and scopes, and `own_scope`, in its query.
std::string WithWishes(std::string url, const ChallengeParameters& challenge,
                       const std::string& own_scope) {
  if (const auto service = challenge.find("service"); service != challenge.end())
    url = WithParameter(url, "service", service->second);
  const auto asked = challenge.find("scope");
  std::vector<std::string_view> scopes;
  if (asked != challenge.end()) scopes = Split(asked->second, ' ');
  if (!own_scope.empty() && std::ranges::count(scopes, own_scope) == 0)
    scopes.emplace_back(own_scope);
  for (const std::string_view scope : scopes) url = WithParameter(url, "scope", scope);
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

bool IsAuthorization(const std::string& header) { return HeaderName(header) == "authorization"; }

Credentials::Credentials(std::string_view url, const HttpOptions& options)
    : origin_(OriginOf(url)), headers_(options.headers), scope_(options.scope) {
  if (std::ranges::any_of(headers_, IsAuthorization)) return;
  login_ = options.login;
  if (const std::string user = UserAndPasswordOf(url); !user.empty())
    headers_.push_back("Authorization: Basic " + Base64(user));
}

std::string Credentials::PassFor(std::string_view url) const {
  const std::scoped_lock lock(mutex_);
  const auto found = passes_.find(OriginOf(url));
  return found != passes_.end() ? found->second : "";
}

std::vector<std::string> Credentials::HeadersFor(std::string_view url,
                                                 std::string_view pass) const {
  std::vector<std::string> headers;
  if (OriginOf(url) == origin_) headers = headers_;
  if (pass.empty()) return headers;
  std::erase_if(headers, IsAuthorization);
  headers.push_back(fmt::format("Authorization: {}", pass));
  return headers;
}

std::string Credentials::NewPass(const HttpReply& reply, const Fetch& fetch) const {
  const bool own = OriginOf(reply.url) == origin_;
  const std::optional<Login> login = own && login_ ? login_() : std::nullopt;
  const auto challenge = FindBearerChallenge(reply.Field("www-authenticate"));
  if (!challenge) return login && !login->user.empty() ? BasicPass(*login) : "";
  // Other servers name a realm that is only a word.
  const auto realm = challenge->find("realm");
  if (realm == challenge->end() || !IsUrl(realm->second)) return "";
  if (IsDowngrade(reply.url, realm->second))
    Fail(ErrorKind::kIo, "its token server uses a less secure protocol");
  const std::string scope = own ? scope_ : "";
  if (!login || !login->user.empty()) {
    HttpRequest request{.url = WithWishes(realm->second, *challenge, scope)};
    if (login) request.headers = {"Authorization: " + BasicPass(*login)};
    return "Bearer " + TokenIn(fetch(std::move(request)));
  }
  const std::string query =
      WithParameter(WithWishes("?grant_type=refresh_token&client_id=lz4sfs", *challenge, scope),
                    "refresh_token", login->secret);
  const MemorySource form(ByteVector(query.begin() + 1, query.end()));
  return "Bearer " + TokenIn(fetch({.url = realm->second,
                                    .headers = {"Content-Type: application/x-www-form-urlencoded"},
                                    .method = "POST",
                                    .body = &form}));
}

bool Credentials::Renew(const HttpReply& reply, const std::string& refused, const Fetch& fetch) {
  std::unique_lock lock(mutex_);
  while (renewing_) WaitOrCancel(renewed_, lock);
  std::string& pass = passes_[OriginOf(reply.url)];
  if (pass != refused) return true;
  renewing_ = true;
  lock.unlock();
  std::string fresh;
  const Defer done([&] {
    lock.lock();
    pass = std::move(fresh);
    renewing_ = false;
    renewed_.notify_all();
  });
  fresh = NewPass(reply, fetch);
  return !fresh.empty() && (fresh != refused || fresh.starts_with("Bearer "));
}

}  // namespace lz4sfs
