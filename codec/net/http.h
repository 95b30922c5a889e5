#pragma once

// Single requests, through libcurl.

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "codec/io/source.h"

namespace lz4sfs {

// What `podman login` has stored for a registry.
struct Login {
  std::string user;  // Empty if the secret is an identity token.
  std::string secret;
};

struct HttpOptions {
  std::vector<std::string> headers;  // "Name: value". They go to the URL's own origin only.
  std::string ca_file;
  // For connecting, and for a transfer that stands still.
  std::chrono::seconds timeout{15};
  int attempts = 5;
  std::chrono::milliseconds first_backoff{200};
  // For a registry: it is asked whenever the URL's own origin wants a login, which then also goes
  // to the token server that this origin names.
  std::function<std::optional<Login>()> login;
  std::string scope;  // It is asked for besides those of a challenge.
};

struct HttpRequest {
  std::string url;
  std::vector<std::string> headers;
  MutableBytes out;  // For the body. What does not fit is cut off.
  // If set, it asks for the bytes from here on that would fill `out`.
  std::optional<uint64_t> offset;
  // If set, it gets the body in place of `out`, piece by piece, with the offset of each.
  std::function<void(uint64_t, Bytes)> take;
  std::string method = "GET";
  const Source* body = nullptr;
};

struct HttpReply {
  // Empty if there is none. `name` is in lower case.
  std::string_view Field(std::string_view name) const {
    const auto found = fields.find(name);
    return found != fields.end() ? std::string_view(found->second) : std::string_view();
  }

  std::string url;  // Who answered.
  long status = 0;
  std::map<std::string, std::string, std::less<>> fields;
  std::chrono::seconds retry_after{0};
  std::string location;
  // The bytes in `out`. Those of a 206 start at the request's offset, whatever the server sent.
  size_t size = 0;
  bool overflowed = false;
  std::string complaint;  // The start of the body that came with an error.
  // If the transfer broke off or never began: the cause, and whether a new try may do better.
  std::string failure;
  bool transient = false;
};

// One connection, kept alive between requests. For one thread at a time.
class HttpConnection {
 public:
  explicit HttpConnection(const HttpOptions& options);
  ~HttpConnection();
  HttpConnection(const HttpConnection&) = delete;
  HttpConnection& operator=(const HttpConnection&) = delete;

  // Follows no redirect.
  HttpReply Send(const HttpRequest& request);

 private:
  void* easy_;
  void* multi_;
  std::chrono::seconds timeout_;
};

// Seconds since 1970 of a date in a header field.
std::optional<time_t> ParseHttpDate(std::string_view text);

}  // namespace lz4sfs
