#pragma once

#include <memory>

#include "codec/io/sink.h"
#include "codec/net/http_client.h"
#include "codec/oci/json.h"
#include "codec/registry/logins.h"

namespace lz4sfs::registry {

using archives::Descriptor;
using archives::JsonText;

inline constexpr std::string_view kManifestType = "application/vnd.oci.image.manifest.v1+json";
inline constexpr std::string_view kIndexType = "application/vnd.oci.image.index.v1+json";

struct RegistryOptions {
  bool plain_http = false;
  std::vector<std::string> login_files = LoginFiles();
};

// A manifest or an index.
struct Manifest {
  // `media_type` counts if the text states none.
  explicit Manifest(std::string text, std::string_view media_type = kManifestType);

  archives::Element root() const { return json.root(); }
  std::string Annotation(const std::string& key) const;

  JsonText json;
  Descriptor descriptor;
};

// One repository of a registry, by the OCI distribution protocol. An error's errno is ENOENT for
// what is not there, EACCES for a refusal, and 0 if there was no answer. For any number of threads.
class Repository {
 public:
  enum class Use { kPull, kPush };

  Repository(const Reference& reference, HttpOptions http, const RegistryOptions& options,
             Use use = Use::kPull);

  const std::string& host() const { return reference_.host; }
  const std::string& name() const { return reference_.name; }

  // By a tag, or by a digest, which is then checked.
  std::optional<Manifest> FindManifest(const std::string& version);
  Manifest GetManifest(const std::string& version);
  // Under its digest, if `tag` is empty. True if the registry lists it among its subject's
  // referrers.
  bool PutManifest(const Manifest& manifest, const std::string& tag = "");
  // All pages of the answer. None if the registry lacks the referrers API.
  std::vector<Manifest> ListReferrers(const Digest& subject);

  bool HasBlob(const Digest& digest);
  // Writes all of it, in order, and then checks it.
  void Download(const Descriptor& blob, Sink& out);
  // Returns how many bytes came, at least one; they are not checked. `place` remembers between
  // calls where a redirect has led.
  size_t ReadSome(const Descriptor& blob, uint64_t offset, MutableBytes out, std::string& place);
  void Upload(const Digest& digest, const Source& bytes);
  // Takes a blob over from another repository of this registry. False if that is refused.
  bool Borrow(const Digest& digest, const std::string& other_name);

 private:
  HttpReply Ask(const HttpRequest& request);
  HttpReply AskForDocument(const std::string& url, std::string& text);
  std::string BlobUrl(const Digest& digest) const {
    return base_ + "blobs/" + FormatDigest(digest);
  }
  [[noreturn]] void FailReply(const HttpReply& reply, std::string_view what) const;
  std::string LoginAdvice() const;

  Reference reference_;
  Use use_;
  std::string base_;
  HttpClient client_;
};

using RepositoryPtr = std::shared_ptr<Repository>;

// A blob's bytes as the registry gives them, unchecked. Opening it takes no request.
SourcePtr OpenBlob(RepositoryPtr repository, const Descriptor& blob);

}  // namespace lz4sfs::registry
