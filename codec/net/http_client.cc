#include "codec/net/http_client.h"

#include <thread>

#include "codec/base/cancel.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

constexpr int kMostRedirects = 10;
constexpr std::chrono::seconds kLongestRetryAfter{60};
// One read of a program can be several requests, and the kernel repeats it. So after one has used
// up its attempts, the others get only one each: until one succeeds, or for this many timeouts.
constexpr int kDownTimeouts = 4;
constexpr size_t kMostTokenAnswerSize = 256 * kKiB;
// Another thread's token may be as old as the one that was refused.
constexpr int kMostRenewals = 2;

std::string Describe(long status) {
  std::string_view meaning = "an unexpected status";
  if (status == 401) meaning = "Unauthorized: give credentials with --header-file";
  if (status == 403) meaning = "Forbidden: check the credentials, or whether the URL has expired";
  if (status == 404) meaning = "Not Found";
  if (status == 416) meaning = "Range Not Satisfiable, for bytes that it has";
  if (status == 429) meaning = "Too Many Requests";
  if (status >= 500) meaning = "a server error";
  return fmt::format("the server answered {}, {}", status, meaning);
}

void PauseUntil(std::chrono::steady_clock::time_point end) {
  for (auto now = std::chrono::steady_clock::now(); now < end;
       now = std::chrono::steady_clock::now()) {
    std::this_thread::sleep_until(std::min(end, now + std::chrono::milliseconds(20)));
    ThrowIfCancelled();
  }
}

}  // namespace

void FailStatus(const HttpReply& reply) {
  int code = 0;
  if (reply.status == 401 || reply.status == 403) code = EACCES;
  if (reply.status == 404 || reply.status == 410) code = ENOENT;
  throw Error(ErrorKind::kIo, Describe(reply.status), code);
}

HttpReply HttpClient::Retry(const HttpRequest& request, Tokens tokens) {
  std::chrono::milliseconds backoff = options_.first_backoff;
  for (int attempt = 1;; ++attempt, backoff *= 2) {
    HttpReply reply = FollowRedirects(request, tokens);
    std::unique_lock lock(mutex_);
    if (reply.failure.empty()) {
      if (tokens == Tokens::kUsed) down_until_ = {};
      return reply;
    }
    if (!reply.transient) Fail(ErrorKind::kIo, "{}", reply.failure);
    if (Clock::now() < down_until_)
      Fail(ErrorKind::kIo, "{} (it was down just before)", reply.failure);
    if (attempt >= options_.attempts) {
      down_until_ = Clock::now() + (kDownTimeouts * options_.timeout);
      Fail(ErrorKind::kIo, "{} ({} attempts)", reply.failure, attempt);
    }
    lock.unlock();
    PauseUntil(Clock::now() + backoff);
  }
}

// libcurl's own following would send the user's headers to any host.
HttpReply HttpClient::FollowRedirects(HttpRequest request, Tokens tokens) {
  for (int hop = 0; hop <= kMostRedirects; ++hop) {
    HttpReply reply = tokens == Tokens::kUsed ? SendWithToken(request) : Send(request, "");
    if (!reply.failure.empty() || reply.location.empty() || reply.status == 304) return reply;
    if (IsDowngrade(request.url, reply.location)) {
      Fail(ErrorKind::kIo, "the server redirects to a less secure protocol");
    }
    if (OriginOf(reply.location) != OriginOf(request.url)) {
      std::erase_if(request.headers, IsAuthorization);
      if (tokens == Tokens::kUnused && request.body != nullptr)
        return reply;  // That is a secret too.
    }
    request.url = reply.location;
  }
  Fail(ErrorKind::kIo, "the server redirects more than {} times", kMostRedirects);
}

HttpReply HttpClient::SendWithToken(const HttpRequest& request) {
  const Credentials::Fetch fetch = [&](HttpRequest asking) {
    return InContext(fmt::format("cannot get a token from '{}'", ShownLocation(asking.url)), [&] {
      ByteVector answer(kMostTokenAnswerSize);
      asking.out = answer;
      const HttpReply reply = Retry(asking, Tokens::kUnused);
      if (options_.login && reply.status >= 400)
        throw Error(ErrorKind::kIo, fmt::format("it answered {}", reply.status), EACCES);
      if (reply.status == 401 && OriginOf(asking.url) != OriginOf(request.url)) {
        Fail(ErrorKind::kIo,
             "it answered 401, and credentials go only to the URL's own server: put a token into "
             "--header-file");
      }
      if (reply.status != 200) FailStatus(reply);
      answer.resize(reply.size);
      return answer;
    });
  };
  for (int renewals = 0;; ++renewals) {
    const std::string pass = credentials_.PassFor(request.url);
    HttpReply reply = Send(request, pass);
    if (reply.status != 401 || renewals == kMostRenewals || !credentials_.Renew(reply, pass, fetch))
      return reply;
  }
}

HttpReply HttpClient::Send(HttpRequest request, std::string_view pass) {
  std::unique_lock lock(mutex_);
  while (Clock::now() < not_before_) {
    const Clock::time_point end = not_before_;
    lock.unlock();
    PauseUntil(end);
    lock.lock();
  }
  std::unique_ptr<HttpConnection> connection;
  if (!idle_.empty()) {
    connection = std::move(idle_.back());
    idle_.pop_back();
  }
  lock.unlock();
  if (connection == nullptr) connection = std::make_unique<HttpConnection>(options_);
  std::ranges::move(credentials_.HeadersFor(request.url, pass),
                    std::back_inserter(request.headers));
  HttpReply reply = connection->Send(request);
  lock.lock();
  idle_.push_back(std::move(connection));
  if (reply.status == 408 || reply.status == 429 || reply.status >= 500) {
    reply.failure = Describe(reply.status);
    reply.transient = reply.retry_after <= kLongestRetryAfter;
    if (reply.transient) not_before_ = std::max(not_before_, Clock::now() + reply.retry_after);
  }
  return reply;
}

}  // namespace lz4sfs
