#pragma once

#include <mutex>
#include <optional>

#include "codec/io/source.h"
#include "codec/net/http_client.h"

namespace lz4sfs {

// What tells one version of one object from all others. An ETag alone does not: it says nothing
// about another URL, and many servers make it of the size and the time.
struct HttpVersion {
  static std::optional<HttpVersion> Decode(std::string_view text);
  std::string Encode() const;

  uint64_t size = 0;
  std::string etag;
  std::string modified;
  std::string vary;
  uint64_t place = 0;  // A hash of where the redirects led, without the signature.
  uint64_t ends =
      0;  // A hash of the first and last bytes, after a redirect or without a strong ETag.
  bool stored_as_gzip =
      false;  // The server would decode it for a client that does not accept that.
};

// One version of an object on a web server. Each read is one request, with its retries.
class HttpSource final : public Source {
 public:
  // The first request also fetches up to `head_size` bytes, unless the object is still `known`.
  HttpSource(const std::string& url, const HttpOptions& options, size_t head_size = 1,
             const std::optional<HttpVersion>& known = {});

  // All that opening has found out.
  struct State {
    HttpVersion version;
    std::string identity;
    std::string target;
  };
  // Goes on from there, without a request.
  HttpSource(const std::string& url, const HttpOptions& options, State state);
  State state() const;

  uint64_t size() const override { return version_.size; }
  std::string identity() const override { return identity_; }
  bool remote() const override { return true; }

  const HttpVersion& version() const { return version_; }
  const ByteVector& head() const { return head_; }

 private:
  HttpRequest RequestFor(const std::string& url, uint64_t offset, MutableBytes out) const;
  // True if the server says that it still is.
  bool Confirm(const HttpVersion& known);
  // Returns the reply that has told the size and filled `head_`.
  HttpReply FetchHead();

  void Fill(uint64_t offset, MutableBytes out) const override;
  // Returns how many bytes came, at least one.
  size_t FetchSome(uint64_t offset, MutableBytes out) const;
  // True if the reply has bytes of our version, provided that it comes from our object.
  bool Fits(const HttpReply& reply, uint64_t offset) const;
  // Nothing if `url` serves another version.
  std::optional<uint64_t> HashEnds(const std::string& url) const;

  std::string url_;
  mutable HttpClient client_;
  HttpVersion version_;
  std::string identity_;
  ByteVector head_;

  mutable std::mutex mutex_;
  mutable std::string target_;  // The last place that has served this version.
};

}  // namespace lz4sfs
