#pragma once

#include <mutex>
#include <optional>

#include "codec/io/source.h"
#include "codec/net/http.h"

namespace lz4sfs {

// One version of an object on a web server. Each read is one request, with its retries.
class HttpSource final : public Source {
 public:
  // The first request also fetches up to `head_size` bytes, unless the object is still `known`.
  HttpSource(std::string url, HttpOptions options, size_t head_size = 1,
             const std::optional<HttpVersion>& known = {});

  uint64_t size() const override { return version_.size; }
  std::string identity() const override;
  bool remote() const override { return true; }

  const HttpVersion& version() const { return version_; }
  const ByteVector& head() const { return head_; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override;
  // Retries until the server gives a final answer. A 206 that it returns has all that it claims.
  HttpReply Request(uint64_t offset, MutableBytes out, const std::string& condition = {}) const;
  HttpReply FollowRedirects(uint64_t offset, MutableBytes out, const std::string& condition) const;

  std::string url_;
  HttpOptions options_;
  HttpVersion version_;
  ByteVector head_;
  mutable std::mutex mutex_;
  mutable std::string target_;  // Where the last redirects led.
  mutable std::vector<std::unique_ptr<HttpConnection>> idle_;
};

}  // namespace lz4sfs
