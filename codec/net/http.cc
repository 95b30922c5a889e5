#include "codec/net/http.h"

#include <curl/curl.h>
#include <dlfcn.h>

#include <array>
#include <cstdlib>

#include "codec/base/cancel.h"
#include "codec/base/counters.h"
#include "codec/base/text.h"
#include "codec/net/headers.h"

namespace lz4sfs {
namespace {

constexpr size_t kMostComplaintSize = 4 * kKiB;
// A registry may copy a whole upload before it answers: a second for each of these is allowed.
constexpr uint64_t kSlowestCopy = 4 * kMiB;

// Linking libcurl would load thirty libraries into every run, which takes longer than most
// commands do.
class Curl {
  static void* Load() {
    void* library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr) {
      Fail(ErrorKind::kIo, "URLs need libcurl, from the package libcurl4: {}", dlerror());
    }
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
  LZ4SFS_CURL(getdate);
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

class Transfer {
 public:
  explicit Transfer(const HttpRequest& request) : request_(request) {}

  // No exception may pass through libcurl.
  template <size_t (Transfer::*kTake)(std::string_view)>
  static size_t Callback(const char* data, size_t /*one*/, size_t size, void* self) {
    auto* transfer = static_cast<Transfer*>(self);
    try {
      return (transfer->*kTake)({data, size});
    } catch (const std::exception&) {
      transfer->thrown = std::current_exception();
      return 0;
    }
  }

  static size_t GiveBody(char* data, size_t /*one*/, size_t size, void* self) {
    auto* transfer = static_cast<Transfer*>(self);
    try {
      const Source* body = transfer->request_.body;
      size = body != nullptr ? Range{transfer->given_, size}.Below(body->size()).size : 0;
      if (size != 0) body->ReadAt(transfer->given_, {reinterpret_cast<uint8_t*>(data), size});
      transfer->given_ += size;
      return size;
    } catch (const std::exception&) {
      transfer->thrown = std::current_exception();
      return CURL_READFUNC_ABORT;
    }
  }

  // libcurl starts again when it finds a connection that it has kept to be dead.
  static int SeekInBody(void* self, curl_off_t offset, int /*from_start*/) {
    static_cast<Transfer*>(self)->given_ = static_cast<uint64_t>(offset);
    return CURL_SEEKFUNC_OK;
  }

  size_t TakeHeader(std::string_view line) {
    const size_t colon = line.find(':');
    if (uint64_t status = 0;
        line.starts_with("HTTP/") && ParseNumber(line.substr(line.find(' ') + 1, 3), status)) {
      reply = {.status = static_cast<long>(status)};  // What came before was a proxy's.
    } else if (colon != std::string_view::npos) {
      const std::string_view more = Trimmed(line.substr(colon + 1));
      std::string& value = reply.fields[HeaderName(line)];
      if (value != more) (value += value.empty() ? "" : ", ") += more;
    }
    return line.size();
  }

  size_t TakeBody(std::string_view text) {
    if (reply.status >= 300) {
      reply.complaint += text.substr(0, kMostComplaintSize - reply.complaint.size());
      return text.size();
    }
    if (request_.take) {
      request_.take(reply.size, AsBytes(text));
      reply.size += text.size();
      counters.fetched_bytes.Add(text.size());
      return text.size();
    }
    if (!std::exchange(begun_, true)) {
      // Some servers send a part under the status of a whole.
      if (reply.status == 200 && ParseContentRange(reply.Field("content-range")).range)
        reply.status = 206;
      if (reply.status == 206) Align();
    }
    const size_t skipped = std::min<uint64_t>(skip_, text.size());
    Bytes rest = AsBytes(text.substr(skipped));
    const size_t count = MoveFront(rest, request_.out.first(room_).subspan(reply.size));
    skip_ -= skipped;
    reply.size += count;
    counters.fetched_bytes.Add(skipped + count);
    reply.overflowed = !rest.empty();
    return skipped + count;
  }

  // True if a 206 has given some of what was asked for, and all that it claims of that.
  bool Fits() const {
    return reply.size != 0 && reply.size == room_ && !(reply.overflowed && ends_in_room_);
  }

  HttpReply reply;
  std::exception_ptr thrown;

 private:
  // A server may send less than the range, or whole blocks of its own around it.
  void Align() {
    const Range sent = ParseContentRange(reply.Field("content-range")).range.value_or(Range());
    const uint64_t wanted = request_.offset.value_or(0);
    const bool covers = sent.offset <= wanted && wanted < sent.end();
    skip_ = covers ? wanted - sent.offset : 0;
    room_ = covers ? std::min<uint64_t>(room_, sent.end() - wanted) : 0;
    ends_in_room_ = sent.end() <= wanted + room_;
  }

  const HttpRequest& request_;
  uint64_t given_ = 0;
  bool begun_ = false;
  uint64_t skip_ = 0;
  size_t room_ = request_.out.size();
  bool ends_in_room_ = false;
};

bool IsTransient(CURLcode code) {
  constexpr std::array kLasting = {CURLE_UNSUPPORTED_PROTOCOL, CURLE_URL_MALFORMAT,
                                   CURLE_PEER_FAILED_VERIFICATION, CURLE_SSL_CACERT_BADFILE};
  return std::ranges::find(kLasting, code) == kLasting.end();
}

}  // namespace

HttpConnection::HttpConnection(const HttpOptions& options)
    : easy_(Api().easy_init()), multi_(Api().multi_init()), timeout_(options.timeout) {
  if (easy_ == nullptr || multi_ == nullptr) throw std::bad_alloc();
  const auto set = Api().easy_setopt;
  set(easy_, CURLOPT_PROTOCOLS_STR, "http,https");
  set(easy_, CURLOPT_NOSIGNAL, 1L);
  set(easy_, CURLOPT_USERAGENT, "lz4sfs/" LZ4SFS_VERSION);
  set(easy_, CURLOPT_BUFFERSIZE, static_cast<long>(256 * kKiB));
  set(easy_, CURLOPT_CONNECTTIMEOUT, static_cast<long>(options.timeout.count()));
  set(easy_, CURLOPT_LOW_SPEED_LIMIT, 64L);
  set(easy_, CURLOPT_HEADERFUNCTION, &Transfer::Callback<&Transfer::TakeHeader>);
  set(easy_, CURLOPT_WRITEFUNCTION, &Transfer::Callback<&Transfer::TakeBody>);
  set(easy_, CURLOPT_READFUNCTION, &Transfer::GiveBody);
  set(easy_, CURLOPT_SEEKFUNCTION, &Transfer::SeekInBody);
  for (const char* file : std::array<const char*, 3>{
           std::getenv("SSL_CERT_FILE"), std::getenv("CURL_CA_BUNDLE"), options.ca_file.c_str()}) {
    if (file != nullptr && *file != '\0') set(easy_, CURLOPT_CAINFO, file);
  }
}

HttpConnection::~HttpConnection() {
  Api().easy_cleanup(easy_);
  Api().multi_cleanup(multi_);
}

HttpReply HttpConnection::Send(const HttpRequest& request) {
  const Curl& curl = Api();
  std::unique_ptr<curl_slist, decltype(curl.slist_free_all)> list(nullptr, curl.slist_free_all);
  for (const std::string& header : request.headers) {
    curl_slist* longer = curl.slist_append(list.get(), header.c_str());
    if (longer == nullptr) throw std::bad_alloc();
    if (list == nullptr) list.reset(longer);
  }
  const std::string range = request.offset ? fmt::format("{}-{}", *request.offset,
                                                         *request.offset + request.out.size() - 1)
                                           : "";
  Transfer transfer(request);
  const bool head = request.method == "HEAD";
  const bool uploads = !head && request.method != "GET";
  const uint64_t body_size = request.body != nullptr ? request.body->size() : 0;
  curl.easy_setopt(easy_, CURLOPT_HTTPGET, 1L);
  if (head || uploads) curl.easy_setopt(easy_, head ? CURLOPT_NOBODY : CURLOPT_UPLOAD, 1L);
  curl.easy_setopt(easy_, CURLOPT_INFILESIZE_LARGE, static_cast<curl_off_t>(body_size));
  curl.easy_setopt(easy_, CURLOPT_LOW_SPEED_TIME,
                   timeout_.count() + static_cast<long>(body_size / kSlowestCopy));
  if (curl.easy_setopt(easy_, CURLOPT_URL, request.url.c_str()) != CURLE_OK ||
      curl.easy_setopt(easy_, CURLOPT_CUSTOMREQUEST, uploads ? request.method.c_str() : nullptr) !=
          CURLE_OK ||
      curl.easy_setopt(easy_, CURLOPT_RANGE, request.offset ? range.c_str() : nullptr) !=
          CURLE_OK) {
    throw std::bad_alloc();
  }
  curl.easy_setopt(easy_, CURLOPT_HTTPHEADER, list.get());
  for (const CURLoption data :
       {CURLOPT_HEADERDATA, CURLOPT_WRITEDATA, CURLOPT_READDATA, CURLOPT_SEEKDATA})
    curl.easy_setopt(easy_, data, &transfer);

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

  if (transfer.thrown) std::rethrow_exception(transfer.thrown);
  if (code == CURLE_OUT_OF_MEMORY) throw std::bad_alloc();
  HttpReply& reply = transfer.reply;
  reply.url = request.url;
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
  } else if (reply.status == 206 && !transfer.Fits()) {
    reply.failure = "the server sent other bytes than were asked for";
    reply.transient = true;
  }
  return std::move(reply);
}

std::optional<time_t> ParseHttpDate(std::string_view text) {
  const time_t time = Api().getdate(std::string(text).c_str(), nullptr);
  return time != -1 ? std::optional(time) : std::nullopt;
}

}  // namespace lz4sfs
