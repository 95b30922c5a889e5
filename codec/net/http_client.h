#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "codec/net/credentials.h"
#include "codec/net/http.h"

namespace lz4sfs {

// Requests to one site, with its redirects, retries and credentials. For any number of threads.
class HttpClient {
 public:
  // The credentials in `options` and in `url` are for the origin of `url`.
  HttpClient(std::string_view url, HttpOptions options)
      : options_(std::move(options)), credentials_(url, options_) {}

  // Retries until the server gives a final answer, which may be a refusal. Throws if it gives none.
  HttpReply Ask(const HttpRequest& request) { return Retry(request, Tokens::kUsed); }
  // One request, without retries or redirects. A failure is left in the reply.
  HttpReply AskOnce(const HttpRequest& request) {
    return Send(request, credentials_.PassFor(request.url));
  }

 private:
  using Clock = std::chrono::steady_clock;
  enum class Tokens { kUsed, kUnused };

  HttpReply Retry(const HttpRequest& request, Tokens tokens);
  HttpReply FollowRedirects(HttpRequest request, Tokens tokens);
  HttpReply SendWithToken(const HttpRequest& request);
  HttpReply Send(HttpRequest request, std::string_view pass);

  HttpOptions options_;
  Credentials credentials_;

  std::mutex mutex_;
  std::vector<std::unique_ptr<HttpConnection>> idle_;
  Clock::time_point not_before_;  // A Retry-After holds for all threads.
  Clock::time_point down_until_;
};

// Throws what a reply's status stands for.
[[noreturn]] void FailStatus(const HttpReply& reply);

}  // namespace lz4sfs
