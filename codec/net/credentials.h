#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "codec/net/headers.h"
#include "codec/net/http.h"

namespace lz4sfs {

// Says which origin gets which secret. The user's headers and a URL's password go to that URL's
// origin, a registry's login also to the token server that it names, and a token to the origin that
// asked for it. For any number of threads.
//
// A "pass" is the value of an Authorization field that answers a challenge.
class Credentials {
 public:
  // Asks a token server, and returns its answer.
  using Fetch = std::function<ByteVector(HttpRequest)>;

  Credentials(std::string_view url, const HttpOptions& options);

  // Empty until Renew has got one for the origin of `url`.
  std::string PassFor(std::string_view url) const;
  // A `pass` takes the place of the user's own Authorization.
  std::vector<std::string> HeadersFor(std::string_view url, std::string_view pass) const;

  // Answers the challenge with which `reply` has refused the pass `refused`, as container
  // registries expect. Of the threads that were refused together, one fetches. False if another try
  // has no better chance.
  bool Renew(const HttpReply& reply, const std::string& refused, const Fetch& fetch);

 private:
  // Empty if there is no answer to the challenge.
  std::string NewPass(const HttpReply& reply, const Fetch& fetch) const;

  std::string origin_;
  std::vector<std::string> headers_;
  std::function<std::optional<Login>()> login_;
  std::string scope_;

  mutable std::mutex mutex_;
  std::condition_variable renewed_;
  bool renewing_ = false;
  std::map<std::string, std::string> passes_;  // By origin.
};

bool IsAuthorization(const std::string& header);

}  // namespace lz4sfs
