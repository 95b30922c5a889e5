#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "codec/net/headers.h"

namespace lz4sfs {

// Says which origin gets which secret. The user's headers and a URL's password go to that URL's
// origin, and a token to the origin that asked for it. For any number of threads.
class Credentials {
 public:
  // Gets the URL of a token server, and returns its answer.
  using Fetch = std::function<ByteVector(const std::string&)>;

  Credentials(std::string_view url, std::vector<std::string> headers);

  // Empty until Renew has got one for the origin of `url`.
  std::string TokenFor(std::string_view url) const;
  // A `token` takes the place of the user's own Authorization.
  std::vector<std::string> HeadersFor(std::string_view url, std::string_view token) const;

  // Answers the challenge with which `url` has refused the token `refused`, as container registries
  // expect. Of the threads that were refused together, one fetches.
  void Renew(std::string_view url, const ChallengeParameters& challenge, const std::string& refused,
             const Fetch& fetch);

 private:
  std::string origin_;
  std::vector<std::string> headers_;

  mutable std::mutex mutex_;
  std::condition_variable renewed_;
  bool renewing_ = false;
  std::map<std::string, std::string> tokens_;  // By origin.
};

}  // namespace lz4sfs
