#include "codec/net/http_source.h"

#include <thread>

#include "codec/base/cancel.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

constexpr int kMostRedirects = 10;
constexpr std::chrono::seconds kLongestRetryAfter{60};

struct ContentRange {
  uint64_t first = 0;
  uint64_t last = 0;
  uint64_t total = 0;
};

ContentRange ParseContentRange(std::string_view text) {
  const size_t space = text.find(' ');
  const size_t dash = text.find('-');
  const size_t slash = text.find('/');
  ContentRange range;
  if (space > dash || dash > slash || slash == std::string_view::npos ||
      !ParseNumber(text.substr(space + 1, dash - space - 1), range.first) ||
      !ParseNumber(text.substr(dash + 1, slash - dash - 1), range.last) ||
      !ParseNumber(text.substr(slash + 1), range.total) || range.total > limits::kContentSize) {
    Fail(ErrorKind::kIo, "the server sent no valid Content-Range with the object's size");
  }
  return range;
}

std::string Describe(long status) {
  std::string_view meaning = "an unexpected status";
  if (status == 401) meaning = "Unauthorized: give credentials with --header-file";
  if (status == 403) meaning = "Forbidden: check the credentials, or whether the URL has expired";
  if (status == 404) meaning = "Not Found";
  if (status == 429) meaning = "Too Many Requests";
  if (status >= 500) meaning = "a server error";
  return fmt::format("the server answered {}, {}", status, meaning);
}

[[noreturn]] void FailReply(const HttpReply& reply) {
  if (reply.status != 200) Fail(ErrorKind::kIo, "{}", Describe(reply.status));
  Fail(ErrorKind::kUnsupported, "the server ignores Range requests: download the file instead");
}

void Pause(std::chrono::milliseconds time) {
  const auto end = std::chrono::steady_clock::now() + time;
  while (std::chrono::steady_clock::now() < end) {
    std::this_thread::sleep_for(std::min(time, std::chrono::milliseconds(20)));
    ThrowIfCancelled();
  }
}

}  // namespace

HttpSource::HttpSource(std::string url, HttpOptions options, size_t head_size,
                       const std::optional<HttpVersion>& known)
    : url_(std::move(url)),
      options_(std::move(options)),
      head_(known ? 1 : head_size),
      target_(url_) {
  const bool conditional = known && !known->etag.empty();
  HttpReply reply = Request(0, head_, conditional ? "If-None-Match: " + known->etag : "");
  if (conditional && reply.status == 304) {
    version_ = *known;
    head_.clear();
    return;
  }
  // Some servers answer 200 to a range that covers the whole object.
  if (reply.status == 200 && !reply.overflowed && reply.version.size > 1) {
    head_.resize(1);
    reply = Request(0, head_);
  }
  version_ = reply.version;
  head_.resize(version_.size);
  if (reply.status == 206) {
    version_.size = ParseContentRange(reply.content_range).total;
  } else if (reply.status != 416 && (reply.status != 200 || reply.overflowed)) {
    FailReply(reply);
  }
}

std::string HttpSource::identity() const {
  if (version_.etag.empty() && version_.modified.empty()) return {};
  return fmt::format("{}\n{}\n{}", WithoutSignature(url_), version_.size,
                     version_.etag.empty() ? version_.modified : version_.etag);
}

void HttpSource::Fill(uint64_t offset, MutableBytes out) const {
  HttpReply reply = Request(offset, out);
  const bool whole = reply.status == 200 && !reply.overflowed && out.size() == size();
  if (reply.status == 206) {
    reply.version.size = ParseContentRange(reply.content_range).total;
  } else if (!whole && reply.status != 416) {
    FailReply(reply);
  }
  if (!version_.Matches(reply.version)) {
    Fail(ErrorKind::kIo, "the object changed on the server: open or mount it again");
  }
}

HttpReply HttpSource::Request(uint64_t offset, MutableBytes out,
                              const std::string& condition) const {
  std::chrono::milliseconds backoff = options_.first_backoff;
  for (int attempt = 1;; ++attempt, backoff *= 2) {
    HttpReply reply = FollowRedirects(offset, out, condition);
    if (reply.failure.empty() && reply.status == 206) {
      const ContentRange range = ParseContentRange(reply.content_range);
      if (range.first != offset || range.last + 1 != std::min(offset + out.size(), range.total) ||
          reply.overflowed || reply.version.size != range.last + 1 - range.first) {
        reply.failure = "the server sent other bytes than were asked for";
        reply.transient = true;
      }
    } else if (reply.status == 408 || reply.status == 429 || reply.status >= 500) {
      reply.failure = Describe(reply.status);
      reply.transient = reply.retry_after <= kLongestRetryAfter;
    }
    if (reply.failure.empty()) return reply;
    if (!reply.transient) Fail(ErrorKind::kIo, "{}", reply.failure);
    if (attempt >= options_.attempts)
      Fail(ErrorKind::kIo, "{} ({} attempts)", reply.failure, attempt);
    Pause(std::max<std::chrono::milliseconds>(backoff, reply.retry_after));
  }
}

HttpReply HttpSource::FollowRedirects(uint64_t offset, MutableBytes out,
                                      const std::string& condition) const {
  std::unique_ptr<HttpConnection> connection;
  std::string url;
  {
    const std::scoped_lock lock(mutex_);
    url = target_;
    if (!idle_.empty()) {
      connection = std::move(idle_.back());
      idle_.pop_back();
    }
  }
  if (connection == nullptr) connection = std::make_unique<HttpConnection>(options_);
  // libcurl's own following would send the user's headers to any host.
  for (int hop = 0; hop <= kMostRedirects; ++hop) {
    std::vector<std::string> headers;
    if (OriginOf(url) == OriginOf(url_)) headers = options_.headers;
    if (!condition.empty()) headers.push_back(condition);
    HttpReply reply = connection->Get(url, headers, offset, out);
    const bool failed = reply.status >= 400 || !reply.failure.empty();
    if (hop == 0 && url != url_ && failed) {
      url = url_;  // The place that it led to may have expired.
    } else if (failed || reply.location.empty()) {
      const std::scoped_lock lock(mutex_);
      target_ = failed ? url_ : url;
      idle_.push_back(std::move(connection));
      return reply;
    } else if (!IsUrl(reply.location) || (OriginOf(url).starts_with("https") &&
                                          !OriginOf(reply.location).starts_with("https"))) {
      Fail(ErrorKind::kIo, "the server redirects to a less secure protocol");
    } else {
      url = reply.location;
    }
  }
  Fail(ErrorKind::kIo, "the server redirects more than {} times", kMostRedirects);
}

}  // namespace lz4sfs
