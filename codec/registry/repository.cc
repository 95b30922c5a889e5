#include "codec/registry/repository.h"

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/net/url.h"
#include "codec/oci/oci_manifest.h"

namespace lz4sfs::registry {
namespace {

using archives::TextAt;

constexpr int kMostUploads = 3;
constexpr size_t kMostPages = 100;
constexpr std::string_view kAccept =
    "Accept: application/vnd.oci.image.manifest.v1+json, application/vnd.oci.image.index.v1+json, "
    "application/vnd.docker.distribution.manifest.v2+json, "
    "application/vnd.docker.distribution.manifest.list.v2+json";

HttpOptions ForRegistry(HttpOptions http, const Reference& reference,
                        const RegistryOptions& options, Repository::Use use) {
  http.login = [reference, files = options.login_files, patience = 4 * http.timeout] {
    return FindLogin(files, reference, patience);
  };
  http.scope = fmt::format("repository:{}:pull{}", reference.name,
                           use == Repository::Use::kPush ? ",push" : "");
  if (http.ca_file.empty()) http.ca_file = FindCertificates(reference);
  return http;
}

bool Succeeded(const HttpReply& reply) { return reply.status / 100 == 2; }

// The registry's own words, with a colon in front; or nothing.
std::string ReasonIn(const HttpReply& reply) try {
  const std::string message = TextAt(JsonText(reply.complaint, "").root(), "/errors/0/message");
  return message.empty() ? "" : ": " + message.substr(0, 200);
} catch (const Error&) {
  return {};
}

// The target of the Link field with rel="next", or nothing.
std::string NextPage(const HttpReply& reply) {
  for (const std::string_view link : Split(reply.Field("link"), '<')) {
    const size_t end = link.find('>');
    if (end != std::string_view::npos && link.find("next", end) != std::string_view::npos)
      return ResolveUrl(reply.url, link.substr(0, end));
  }
  return {};
}

bool IsPartOf(const Descriptor& blob, const HttpReply& reply, uint64_t offset) {
  const bool whole =
      reply.status == 200 && offset == 0 && !reply.overflowed && reply.size == blob.size;
  return reply.failure.empty() && (whole || reply.status == 206);
}

class Blob final : public Source {
 public:
  Blob(RepositoryPtr repository, Descriptor blob)
      : repository_(std::move(repository)), blob_(std::move(blob)) {}

  uint64_t size() const override { return blob_.size; }
  std::string identity() const override {
    return fmt::format("blob {} {}", Hex(blob_.digest), blob_.size);
  }
  bool remote() const override { return true; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    std::unique_lock lock(mutex_);
    std::string place = place_;
    lock.unlock();
    for (size_t done = 0; done < out.size();)
      done += repository_->ReadSome(blob_, offset + done, out.subspan(done), place);
    lock.lock();
    place_ = place;
  }

  RepositoryPtr repository_;
  Descriptor blob_;
  mutable std::mutex mutex_;
  mutable std::string place_;
};

}  // namespace

Manifest::Manifest(std::string text, std::string_view media_type)
    : json(std::move(text), "the manifest"),
      descriptor(Descriptor::Of(media_type, AsBytes(json.text()))) {
  if (std::string own = TextAt(root(), "/mediaType"); !own.empty())
    descriptor.media_type = std::move(own);
}

std::string Manifest::Annotation(const std::string& key) const {
  return TextAt(root(), "/annotations/" + key);
}

Repository::Repository(const Reference& reference, HttpOptions http, const RegistryOptions& options,
                       Use use)
    : reference_(reference),
      use_(use),
      base_(fmt::format("{}://{}/v2/{}/", options.plain_http ? "http" : "https",
                        reference.host == kDockerHub ? "registry-1.docker.io" : reference.host,
                        reference.name)),
      client_(base_, ForRegistry(std::move(http), reference, options, use)) {}

std::string Repository::LoginAdvice() const {
  return fmt::format("; check the name, and log in with 'podman login {}' as one who may {}",
                     host(), use_ == Use::kPush ? "push to it" : "pull it");
}

void Repository::FailReply(const HttpReply& reply, std::string_view what) const {
  const bool refused = reply.status == 401 || reply.status == 403;
  const bool wrong_scheme = reply.complaint.find("HTTP request") != std::string::npos &&
                            reply.complaint.find("HTTPS") != std::string::npos;
  std::string advice = wrong_scheme ? "; it wants TLS, so leave out --plain-http" : "";
  if (refused) advice = LoginAdvice();
  const int code = reply.status == 404 ? ENOENT : EPROTO;
  throw Error(ErrorKind::kIo,
              fmt::format("the registry answered {} for {}{}{}", reply.status, what,
                          ReasonIn(reply), advice),
              refused ? EACCES : code);
}

HttpReply Repository::Ask(const HttpRequest& request) {
  try {
    return client_.Ask(request);
  } catch (const Error& error) {
    const std::string_view cause = error.what();
    std::string advice;
    if (cause.starts_with("cannot get a token") && error.system_error() == EACCES)
      advice = LoginAdvice();
    if (cause.starts_with("SSL connect error"))
      advice = "; for a registry without TLS, add --plain-http";
    if (cause.starts_with("SSL peer certificate")) advice = "; name its authority with --ca-file";
    throw Error(error.kind(), error.what() + advice, error.system_error());
  }
}

HttpReply Repository::AskForDocument(const std::string& url, std::string& text) {
  return Ask(
      {.url = url, .headers = {std::string(kAccept)}, .take = [&](uint64_t offset, Bytes piece) {
         if (offset + piece.size() > limits::kManifestSize)
           Fail(ErrorKind::kLimit, "a manifest is over the limit of {}",
                HumanSize(limits::kManifestSize));
         text.resize(offset);
         text += AsText(piece);
       }});
}

std::optional<Manifest> Repository::FindManifest(const std::string& version) {
  std::string text;
  const HttpReply reply = AskForDocument(base_ + "manifests/" + version, text);
  if (reply.status == 404) return std::nullopt;
  if (!Succeeded(reply)) FailReply(reply, fmt::format("the manifest '{}'", version));
  const std::string_view type = reply.Field("content-type");
  Manifest manifest(std::move(text), Trimmed(type.substr(0, type.find(';'))));
  if (version.find(':') != std::string::npos &&
      manifest.descriptor.digest != archives::ToDigest(version))
    FailDamaged("damaged: the manifest {} does not match its digest", version);
  return manifest;
}

Manifest Repository::GetManifest(const std::string& version) {
  std::optional<Manifest> manifest = FindManifest(version);
  if (!manifest)
    throw Error(
        ErrorKind::kIo,
        fmt::format("the registry has no '{}' in '{}', or no such repository", version, name()),
        ENOENT);
  return std::move(*manifest);
}

bool Repository::PutManifest(const Manifest& manifest, const std::string& tag) {
  const std::string& text = manifest.json.text();
  const MemorySource body(ByteVector(text.begin(), text.end()));
  const std::string version = tag.empty() ? FormatDigest(manifest.descriptor.digest) : tag;
  const HttpReply reply =
      Ask({.url = base_ + "manifests/" + version,
           .headers = {fmt::format("Content-Type: {}",
                                   archives::IsIndex(manifest.json) ? kIndexType : kManifestType)},
           .method = "PUT",
           .body = &body});
  if (!Succeeded(reply)) FailReply(reply, fmt::format("the new manifest '{}'", version));
  return !reply.Field("oci-subject").empty();
}

std::vector<Manifest> Repository::ListReferrers(const Digest& subject) {
  std::vector<Manifest> pages;
  for (std::string url = base_ + "referrers/" + FormatDigest(subject); !url.empty();) {
    if (pages.size() == kMostPages)
      Fail(ErrorKind::kLimit, "its referrers are over the limit of {} pages", kMostPages);
    std::string text;
    const HttpReply reply = AskForDocument(url, text);
    // The rule is 404, but proxies in front of older registries refuse the path in many ways.
    if (!Succeeded(reply) || !reply.Field("content-type").starts_with(kIndexType)) break;
    pages.emplace_back(std::move(text), kIndexType);
    url = NextPage(reply);
    if (!url.empty() && IsDowngrade(base_, url)) break;
  }
  return pages;
}

bool Repository::HasBlob(const Digest& digest) {
  const HttpReply reply = Ask({.url = BlobUrl(digest), .method = "HEAD"});
  if (!Succeeded(reply) && reply.status != 404)
    FailReply(reply, "the blob " + FormatDigest(digest));
  return Succeeded(reply);
}

void Repository::Download(const Descriptor& blob, Sink& out) {
  const std::string what = "the blob " + FormatDigest(blob.digest);
  Sha256 hash;
  uint64_t done = 0;
  // After a retry, the bytes come again from the start.
  const auto take = [&](uint64_t offset, Bytes piece) {
    piece = piece.subspan(std::min<uint64_t>(done - offset, piece.size()));
    done += piece.size();
    if (done > blob.size) FailDamaged("damaged: {} is longer than its manifest says", what);
    hash.Update(piece);
    out.Write(piece);
  };
  const HttpReply reply = Ask({.url = BlobUrl(blob.digest), .take = take});
  if (!Succeeded(reply)) FailReply(reply, what);
  if (done != blob.size || hash.Finish() != blob.digest)
    FailDamaged("damaged: {} does not match its digest", what);
}

size_t Repository::ReadSome(const Descriptor& blob, uint64_t offset, MutableBytes out,
                            std::string& place) {
  // Such a place expires, and then the registry is asked again.
  if (!place.empty()) {
    const HttpReply reply =
        client_.AskOnce({.url = std::exchange(place, {}), .out = out, .offset = offset});
    if (IsPartOf(blob, reply, offset)) {
      place = reply.url;
      return reply.size;
    }
  }
  const HttpReply reply = Ask({.url = BlobUrl(blob.digest), .out = out, .offset = offset});
  if (!Succeeded(reply)) FailReply(reply, "the blob " + FormatDigest(blob.digest));
  if (!IsPartOf(blob, reply, offset))
    throw Error(ErrorKind::kIo, "the registry ignores Range requests", EPROTO);
  if (reply.url != BlobUrl(blob.digest)) place = reply.url;
  return reply.size;
}

void Repository::Upload(const Digest& digest, const Source& bytes) {
  if (HasBlob(digest)) return;
  for (int uploads = 1;; ++uploads) {
    const HttpReply opened = Ask({.url = base_ + "blobs/uploads/", .method = "POST"});
    if (!Succeeded(opened) || opened.Field("location").empty())
      FailReply(opened, "the start of an upload");
    const std::string place = ResolveUrl(opened.url, opened.Field("location"));
    if (IsDowngrade(base_, place))
      Fail(ErrorKind::kIo, "the registry wants uploads by a less secure protocol");
    const HttpReply reply = Ask({.url = WithParameter(place, "digest", FormatDigest(digest)),
                                 .headers = {"Content-Type: application/octet-stream"},
                                 .method = "PUT",
                                 .body = &bytes});
    if (Succeeded(reply) || HasBlob(digest)) return;
    // A transfer that broke off and was repeated leaves its upload in a state that only a new one
    // mends.
    if (uploads == kMostUploads ||
        (reply.status != 400 && reply.status != 404 && reply.status != 416))
      FailReply(reply, "an upload");
  }
}

bool Repository::Borrow(const Digest& digest, const std::string& other_name) {
  const std::string url = WithParameter(base_ + "blobs/uploads/", "mount", FormatDigest(digest));
  try {
    return Ask({.url = WithParameter(url, "from", other_name), .method = "POST"}).status == 201;
  } catch (const Error& error) {
    if (error.system_error() != EACCES) throw;
    return false;
  }
}

SourcePtr OpenBlob(RepositoryPtr repository, const Descriptor& blob) {
  return std::make_shared<Blob>(std::move(repository), blob);
}

}  // namespace lz4sfs::registry
