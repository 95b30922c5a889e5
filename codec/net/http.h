#pragma once

// Single range requests, through libcurl.

#include <chrono>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "codec/base/bytes.h"

namespace lz4sfs {

struct HttpOptions {
  std::vector<std::string> headers;  // "Name: value". They go to the URL's own origin only.
  std::string ca_file;
  // For connecting, and for a transfer that stands still.
  std::chrono::seconds timeout{15};
  int attempts = 5;
  std::chrono::milliseconds first_backoff{200};
};

// What tells one version of an object from another.
struct HttpVersion {
  uint64_t size = 0;
  std::string etag;
  std::string modified;

  bool Matches(const HttpVersion& other) const {
    return size == other.size && etag == other.etag &&
           (!etag.empty() || modified == other.modified);
  }
};

struct HttpReply {
  long status = 0;
  std::string content_range;
  std::chrono::seconds retry_after{0};
  std::string location;
  HttpVersion version;      // Its size is that of the body.
  bool overflowed = false;  // The body was longer than what was asked for, and is cut off.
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

  // Asks for the bytes from `offset` on that would fill `out`. Follows no redirect.
  HttpReply Get(const std::string& url, const std::vector<std::string>& headers, uint64_t offset,
                MutableBytes out);

 private:
  void* easy_;
  void* multi_;
};

// Reads lines of "Name: value"; blank ones and those that start with "#" are skipped.
std::vector<std::string> ReadHeaderFile(const std::string& path);

}  // namespace lz4sfs
