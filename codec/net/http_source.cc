#include "codec/net/http_source.h"

#include "codec/base/hash.h"
#include "codec/base/text.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

constexpr uint64_t kEndSize = 4 * kKiB;
constexpr std::string_view kPrivate = "private";

bool IsStrong(std::string_view etag) { return !etag.empty() && !etag.starts_with("W/"); }

// Proxies weaken ETags as they like (RFC 9110, 8.8.3.2).
std::string_view Opaque(std::string_view etag) {
  return etag.substr(etag.starts_with("W/") ? 2 : 0);
}

uint64_t PlaceOf(std::string_view url) { return Checksum(AsBytes(WithoutSignature(url))); }

std::optional<uint64_t> TotalOf(const HttpReply& reply) {
  return ParseContentRange(reply.Field("content-range")).total;
}

// A time names one version only once its second is over (RFC 9110, 8.8.2.2).
bool HasSettledTime(const HttpReply& reply) {
  const std::optional<time_t> modified = ParseHttpDate(reply.Field("last-modified"));
  return modified && ParseHttpDate(reply.Field("date")).value_or(time(nullptr)) > *modified + 1;
}

// The user's headers that may choose among objects. Credentials change from run to run, and count
// only if the server says that they choose.
std::string ChoosingHeaders(const std::vector<std::string>& headers, std::string_view vary) {
  constexpr std::array<std::string_view, 5> kSecret = {"authorization", "cookie", "token",
                                                       "api-key", "apikey"};
  std::string choosing;
  for (const std::string& header : headers) {
    const std::string name = HeaderName(header);
    const bool secret =
        std::ranges::any_of(kSecret, [&](std::string_view end) { return name.ends_with(end); });
    if (!secret || vary == kPrivate || vary.find(name) != std::string_view::npos)
      choosing += header + '\n';
  }
  return choosing;
}

// The Vary field, or what Cache-Control makes of it.
std::string VaryOf(const HttpReply& reply) {
  const std::string control = Lowercase(reply.Field("cache-control"));
  const std::string vary = Lowercase(reply.Field("vary"));
  if (control.find("no-store") != std::string::npos || vary.find('*') != std::string::npos)
    return "*";
  return control.find(kPrivate) != std::string::npos ? std::string(kPrivate) : vary;
}

[[noreturn]] void FailRanges(const HttpReply& reply) {
  if (reply.Field("content-type").starts_with("text/html")) {
    Fail(ErrorKind::kUnsupported,
         "the server sends a web page, such as a login, and ignores Range requests");
  }
  Fail(ErrorKind::kUnsupported, "the server ignores Range requests: download the file instead");
}

[[noreturn]] void FailChangedOnServer() {
  Fail(ErrorKind::kIo, "the object changed on the server: open or mount it again");
}

}  // namespace

std::optional<HttpVersion> HttpVersion::Decode(std::string_view text) {
  const std::vector<std::string_view> lines = Split(text, '\n');
  HttpVersion version;
  if (lines.size() != 7 || !ParseNumber(lines[0], version.size) ||
      !ParseNumber(lines[4], version.place) || !ParseNumber(lines[5], version.ends)) {
    return std::nullopt;
  }
  version.etag = lines[1];
  version.modified = lines[2];
  version.vary = lines[3];
  version.stored_as_gzip = lines[6] == "true";
  return version;
}

std::string HttpVersion::Encode() const {
  return fmt::format("{}\n{}\n{}\n{}\n{}\n{}\n{}", size, etag, modified, vary, place, ends,
                     stored_as_gzip);
}

HttpSource::HttpSource(const std::string& url, const HttpOptions& options, size_t head_size,
                       const std::optional<HttpVersion>& known)
    : url_(WithoutUser(url)), client_(url, options) {
  bool lasting = true;
  if (!known || !IsStrong(known->etag) || !Confirm(*known)) {
    head_.resize(head_size);
    const HttpReply reply = FetchHead();
    target_ = reply.url;
    version_.etag = reply.Field("etag");
    version_.modified = reply.Field("last-modified");
    version_.vary = VaryOf(reply);
    version_.place = PlaceOf(target_);
    lasting = IsStrong(version_.etag) || HasSettledTime(reply);
    if (target_ != url_ || (lasting && !IsStrong(version_.etag))) {
      const std::optional<uint64_t> ends = HashEnds(target_);
      if (!ends) FailChangedOnServer();
      version_.ends = *ends;
    }
  }
  if (!lasting || version_.vary == "*") return;
  identity_ = fmt::format("{}\n{}\n{}", WithoutSignature(url), version_.Encode(),
                          ChoosingHeaders(options.headers, version_.vary));
}

HttpSource::HttpSource(const std::string& url, const HttpOptions& options, State state)
    : url_(WithoutUser(url)),
      client_(url, options),
      version_(std::move(state.version)),
      identity_(std::move(state.identity)),
      target_(std::move(state.target)) {}

HttpSource::State HttpSource::state() const {
  const std::scoped_lock lock(mutex_);
  return {version_, identity_, target_};
}

HttpRequest HttpSource::RequestFor(const std::string& url, uint64_t offset,
                                   MutableBytes out) const {
  HttpRequest request{.url = url, .out = out, .offset = offset};
  if (version_.stored_as_gzip) request.headers.emplace_back("Accept-Encoding: gzip");
  return request;
}

bool HttpSource::Confirm(const HttpVersion& known) {
  version_ = known;
  uint8_t byte = 0;
  HttpRequest request = RequestFor(url_, 0, {&byte, 1});
  request.headers.push_back("If-None-Match: " + known.etag);
  const HttpReply reply = client_.Ask(request);
  target_ = reply.url;
  const std::string_view modified = reply.Field("last-modified");
  if (reply.status == 304 && PlaceOf(target_) == known.place &&
      (modified.empty() || modified == known.modified)) {
    return true;
  }
  version_ = {};
  return false;
}

HttpReply HttpSource::FetchHead() {
  const auto ask = [this](size_t size) {
    head_.resize(size);
    return client_.Ask(RequestFor(url_, 0, head_));
  };
  HttpReply reply = ask(head_.size());
  if (reply.status == 200 && reply.Field("x-goog-stored-content-encoding") == "gzip") {
    version_.stored_as_gzip = true;
    reply = ask(head_.size());
  }
  // To a range that reaches past the end, some servers answer 200, and some 416.
  if (reply.status == 200 && !reply.overflowed && reply.size > 1) {
    reply = ask(1);
    if (reply.status == 200) FailRanges(reply);
  }
  if (reply.status == 416 && TotalOf(reply).value_or(0) != 0) {
    reply = ask(std::min<uint64_t>(head_.size(), TotalOf(reply).value_or(0)));
  } else if (reply.status == 416 && !TotalOf(reply)) {
    head_.resize(1);
    reply = client_.Ask({.url = url_, .out = head_});
  }
  head_.resize(reply.size);
  if (reply.status == 200) {
    if (reply.overflowed) FailRanges(reply);
    version_.size = reply.size;
  } else if (reply.status == 206 || (reply.status == 416 && TotalOf(reply) == 0)) {
    const std::optional<uint64_t> total = TotalOf(reply);
    if (!total)
      Fail(ErrorKind::kIo, "the server sent no valid Content-Range with the object's size");
    version_.size = *total;
  } else {
    FailStatus(reply);
  }
  return reply;
}

void HttpSource::Fill(uint64_t offset, MutableBytes out) const {
  for (size_t done = 0; done < out.size();) done += FetchSome(offset + done, out.subspan(done));
}

size_t HttpSource::FetchSome(uint64_t offset, MutableBytes out) const {
  std::unique_lock lock(mutex_);
  const std::string target = target_;
  lock.unlock();
  // The place that the URL led to may have expired, or be down. Then the URL is asked again.
  if (target != url_) {
    const HttpReply reply = client_.AskOnce(RequestFor(target, offset, out));
    if (Fits(reply, offset)) return reply.size;
  }
  const HttpReply reply = client_.Ask(RequestFor(url_, offset, out));
  if (!Fits(reply, offset)) {
    if (reply.status == 200 && reply.Field("etag") == version_.etag) FailRanges(reply);
    if (reply.status >= 300 && (reply.status != 416 || TotalOf(reply) == size())) FailStatus(reply);
    FailChangedOnServer();
  }
  // A mirror, or a link that is signed in a way that we do not know.
  if (PlaceOf(reply.url) != version_.place &&
      (FileNameOf(reply.url) != FileNameOf(target) || HashEnds(reply.url) != version_.ends)) {
    Fail(ErrorKind::kIo, "the URL now leads to another object: open or mount it again");
  }
  lock.lock();
  target_ = reply.url;
  return reply.size;
}

bool HttpSource::Fits(const HttpReply& reply, uint64_t offset) const {
  const bool whole =
      reply.status == 200 && offset == 0 && !reply.overflowed && reply.size == size();
  const bool part = reply.status == 206 && TotalOf(reply).value_or(size()) == size();
  return reply.failure.empty() && (whole || part) &&
         Opaque(reply.Field("etag")) == Opaque(version_.etag) &&
         ((IsStrong(version_.etag) && IsStrong(reply.Field("etag"))) ||
          reply.Field("last-modified") == version_.modified);
}

std::optional<uint64_t> HttpSource::HashEnds(const std::string& url) const {
  ByteVector end(std::min(kEndSize, size()));
  uint64_t hash = 0;
  for (const uint64_t offset : {uint64_t{0}, size() - end.size()}) {
    // While the source is being made, its head is at hand.
    Bytes known =
        version_.ends == 0 && offset == 0 && PlaceOf(url) == version_.place ? head_ : Bytes();
    for (size_t done = MoveFront(known, end); done < end.size();) {
      const MutableBytes rest = MutableBytes(end).subspan(done);
      HttpReply reply = client_.Ask(RequestFor(url, offset + done, rest));
      // Some links serve only once.
      if (reply.status >= 400 && url != url_)
        reply = client_.Ask(RequestFor(url_, offset + done, rest));
      if (reply.status >= 300) FailStatus(reply);
      if (!Fits(reply, offset + done)) return std::nullopt;
      done += reply.size;
    }
    hash = Checksum(end, hash);
  }
  return hash;
}

}  // namespace lz4sfs
