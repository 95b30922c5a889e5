#include "codec/net/http.h"

#include <curl/curl.h>
#include <dlfcn.h>

#include <array>
#include <cstdlib>

#include "codec/base/cancel.h"
#include "codec/base/counters.h"
#include "codec/base/text.h"
#include "codec/io/file.h"

namespace lz4sfs {
namespace {

// Linking libcurl would load thirty libraries into every run, which takes longer than most
// commands do.
class Curl {
  static void* Load() {
    void* library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr) Fail(ErrorKind::kUnsupported, "URLs need libcurl: install libcurl4");
    return library;
  }

  void* Find(const char* name) const {
    void* symbol = dlsym(library_, name);
    if (symbol == nullptr) Fail(ErrorKind::kUnsupported, "libcurl is too old: it lacks {}", name);
    return symbol;
  }

  void* library_ = Load();

 public:
  Curl() { global_init(CURL_GLOBAL_DEFAULT); }

// NOLINTBEGIN(bugprone-macro-parentheses): `name` is being declared.
#define LZ4SFS_CURL(name) \
  decltype(&curl_##name) name = reinterpret_cast<decltype(&curl_##name)>(Find("curl_" #name))
  // NOLINTEND(bugprone-macro-parentheses)
  LZ4SFS_CURL(global_init);
  LZ4SFS_CURL(easy_init);
  LZ4SFS_CURL(easy_cleanup);
  LZ4SFS_CURL(easy_setopt);
  LZ4SFS_CURL(easy_getinfo);
  LZ4SFS_CURL(easy_strerror);
  LZ4SFS_CURL(multi_init);
  LZ4SFS_CURL(multi_cleanup);
  LZ4SFS_CURL(multi_add_handle);
  LZ4SFS_CURL(multi_remove_handle);
  LZ4SFS_CURL(multi_perform);
  LZ4SFS_CURL(multi_poll);
  LZ4SFS_CURL(multi_info_read);
  LZ4SFS_CURL(slist_append);
  LZ4SFS_CURL(slist_free_all);
#undef LZ4SFS_CURL
};

const Curl& Api() {
  static const Curl curl;
  return curl;
}

std::string_view Trimmed(std::string_view text) {
  constexpr std::string_view kBlank = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kBlank), text.size()));
  return text.substr(0, text.find_last_not_of(kBlank) + 1);
}

struct Transfer {
  MutableBytes out;
  HttpReply reply;

  static size_t OnHeader(const char* data, size_t /*one*/, size_t size, void* self) {
    HttpReply& reply = static_cast<Transfer*>(self)->reply;
    const std::string_view line(data, size);
    if (uint64_t status = 0;
        line.starts_with("HTTP/") && ParseNumber(line.substr(line.find(' ') + 1, 3), status)) {
      reply = {.status = static_cast<long>(status)};  // What came before was a proxy's.
    }
    const size_t colon = line.find(':');
    const std::string name = Lowercase(line.substr(0, colon));
    const std::string_view value = Trimmed(line.substr(colon + 1));
    if (name == "etag") reply.version.etag = value;
    if (name == "last-modified") reply.version.modified = value;
    if (name == "content-range") reply.content_range = value;
    return size;
  }

  static size_t OnBody(const char* data, size_t /*one*/, size_t size, void* self) {
    Transfer& transfer = *static_cast<Transfer*>(self);
    uint64_t& filled = transfer.reply.version.size;
    // The page that comes with a redirect or an error is of no use, whatever its size.
    if (transfer.reply.status >= 300) return size;
    const size_t count = std::min(size, transfer.out.size() - filled);
    std::copy_n(data, count, transfer.out.data() + filled);
    filled += count;
    counters.fetched_bytes.Add(count);
    transfer.reply.overflowed = count != size;
    return count;
  }
};

bool IsTransient(CURLcode code) {
  constexpr std::array kLasting = {CURLE_UNSUPPORTED_PROTOCOL, CURLE_URL_MALFORMAT,
                                   CURLE_PEER_FAILED_VERIFICATION, CURLE_SSL_CACERT_BADFILE};
  return std::ranges::find(kLasting, code) == kLasting.end();
}

}  // namespace

HttpConnection::HttpConnection(const HttpOptions& options)
    : easy_(Api().easy_init()), multi_(Api().multi_init()) {
  if (easy_ == nullptr || multi_ == nullptr) throw std::bad_alloc();
  const auto set = Api().easy_setopt;
  set(easy_, CURLOPT_PROTOCOLS_STR, "http,https");
  set(easy_, CURLOPT_NOSIGNAL, 1L);
  set(easy_, CURLOPT_USERAGENT, "lz4sfs/" LZ4SFS_VERSION);
  set(easy_, CURLOPT_BUFFERSIZE, static_cast<long>(256 * kKiB));
  set(easy_, CURLOPT_CONNECTTIMEOUT, static_cast<long>(options.timeout.count()));
  set(easy_, CURLOPT_LOW_SPEED_TIME, static_cast<long>(options.timeout.count()));
  set(easy_, CURLOPT_LOW_SPEED_LIMIT, 64L);
  set(easy_, CURLOPT_HEADERFUNCTION, &Transfer::OnHeader);
  set(easy_, CURLOPT_WRITEFUNCTION, &Transfer::OnBody);
  for (const char* file : std::array<const char*, 3>{
           std::getenv("SSL_CERT_FILE"), std::getenv("CURL_CA_BUNDLE"), options.ca_file.c_str()}) {
    if (file != nullptr && *file != '\0') set(easy_, CURLOPT_CAINFO, file);
  }
}

HttpConnection::~HttpConnection() {
  Api().easy_cleanup(easy_);
  Api().multi_cleanup(multi_);
}

HttpReply HttpConnection::Get(const std::string& url, const std::vector<std::string>& headers,
                              uint64_t offset, MutableBytes out) {
  const Curl& curl = Api();
  std::unique_ptr<curl_slist, decltype(curl.slist_free_all)> list(nullptr, curl.slist_free_all);
  for (const std::string& header : headers)
    list.reset(curl.slist_append(list.release(), header.c_str()));
  Transfer transfer{out, {}};
  curl.easy_setopt(easy_, CURLOPT_URL, url.c_str());
  curl.easy_setopt(easy_, CURLOPT_HTTPHEADER, list.get());
  curl.easy_setopt(easy_, CURLOPT_RANGE,
                   fmt::format("{}-{}", offset, offset + out.size() - 1).c_str());
  curl.easy_setopt(easy_, CURLOPT_HEADERDATA, &transfer);
  curl.easy_setopt(easy_, CURLOPT_WRITEDATA, &transfer);

  counters.http_requests.Add();
  curl.multi_add_handle(multi_, easy_);
  const auto remove = [&](void* easy) { curl.multi_remove_handle(multi_, easy); };
  const std::unique_ptr<void, decltype(remove)> added(easy_, remove);
  int count = 0;
  while (curl.multi_perform(multi_, &count) == CURLM_OK && count != 0) {
    curl.multi_poll(multi_, nullptr, 0, 50, nullptr);
    ThrowIfCancelled();
  }
  const CURLMsg* done = curl.multi_info_read(multi_, &count);
  const CURLcode code = done != nullptr ? done->data.result : CURLE_RECV_ERROR;

  HttpReply& reply = transfer.reply;
  curl_off_t wait = 0;
  curl.easy_getinfo(easy_, CURLINFO_RETRY_AFTER, &wait);
  reply.retry_after = std::chrono::seconds(wait);
  const char* location = nullptr;
  curl.easy_getinfo(easy_, CURLINFO_REDIRECT_URL, &location);
  if (location != nullptr) reply.location = location;
  // libcurl's longer messages may quote the URL.
  if (code != CURLE_OK && !reply.overflowed) {
    reply.failure = curl.easy_strerror(code);
    reply.transient = IsTransient(code);
  }
  return std::move(reply);
}

std::vector<std::string> ReadHeaderFile(const std::string& path) {
  const ByteVector text = ReadSmallFile(path, kMiB);
  std::vector<std::string> headers;
  size_t number = 0;
  for (std::string_view line : Split(AsText(text), '\n')) {
    if (++number == 1 && line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
    line = Trimmed(line);
    if (line.empty() || line.starts_with('#')) continue;
    const size_t colon = line.find_first_of(": \t");
    if (colon == 0 || colon == std::string_view::npos || line[colon] != ':' ||
        std::ranges::any_of(line, [](char c) { return c == '\r' || c == '\0'; })) {
      Fail(ErrorKind::kUsage, "line {} of '{}' is not of the form 'Name: value'", number, path);
    }
    headers.emplace_back(line);
  }
  return headers;
}

}  // namespace lz4sfs
