#include "codec/registry/logins.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>

#include "codec/base/cancel.h"
#include "codec/base/text.h"
#include "codec/io/child_process.h"
#include "codec/io/home.h"
#include "codec/net/url.h"
#include "codec/oci/json.h"

namespace lz4sfs::registry {
namespace {

using archives::Element;
using archives::JsonText;
using archives::MembersAt;
using archives::TextAt;

constexpr size_t kMostAnswerSize = kMiB;
// The name under which docker keeps the login for its own registry.
constexpr std::string_view kDockerHubKey = "https://index.docker.io/v1/";

std::string Variable(const char* name, const std::string& otherwise) {
  const char* value = std::getenv(name);
  return value != nullptr && *value != '\0' ? value : otherwise;
}

// A key is a host with the start of a name, or a URL of which only the host counts.
std::string ScopeOf(std::string_view key) {
  const bool url = IsUrl(key);
  if (url) key.remove_prefix(key.find("//") + 2);
  const size_t slash = std::min(key.find('/'), key.size());
  return NormalHost(key.substr(0, slash)).append(url ? "" : key.substr(slash));
}

// The value under the longest key that covers the repository.
std::optional<Element> BestEntry(Element file, std::string_view table, const Reference& reference) {
  std::optional<Element> best;
  size_t best_rank = 0;
  for (const auto& [key, value] : MembersAt(file, table)) {
    const std::string scope = ScopeOf(key);
    const size_t rank = (2 * scope.size()) + (scope == key ? 1 : 0);
    if (rank <= best_rank || !(reference.repository() + "/").starts_with(scope + "/")) continue;
    best = value;
    best_rank = rank;
  }
  return best;
}

std::string RunHelper(const std::string& program, std::string_view key,
                      std::chrono::seconds patience, int& status) {
  const std::optional<std::string> path =
      program.find('/') == std::string::npos ? FindProgram(program) : std::nullopt;
  if (!path) Fail(ErrorKind::kIo, "it is not on the PATH");
  ChildProcess helper({.arguments = {*path, "get"}, .input = std::string(key)});
  const auto end = std::chrono::steady_clock::now() + patience;
  const auto late = [&] { return std::chrono::steady_clock::now() > end; };
  ByteVector answer(kMostAnswerSize);
  size_t size = 0;
  try {
    const CancelScope scope(late);
    while (const size_t count = helper.Read(MutableBytes(answer).subspan(size))) size += count;
  } catch (const Error&) {
    if (late()) Fail(ErrorKind::kIo, "it gave no answer in {} s", patience.count());
    throw;
  }
  if (size == answer.size()) Fail(ErrorKind::kIo, "its answer is too long");
  const ChildProcess::End ending = helper.Wait();
  status = ending.status;
  return std::string(AsText(Bytes(answer).first(size))) + (status != 0 ? ending.errors : "");
}

std::optional<Login> AskHelper(const std::string& name, const Reference& reference,
                               std::chrono::seconds patience) {
  const std::string program = "docker-credential-" + name;
  return InContext(fmt::format("the helper '{}'", program), [&]() -> std::optional<Login> {
    std::vector<std::string_view> keys = {reference.host};
    if (reference.host == kDockerHub) keys.push_back(kDockerHubKey);
    for (const std::string_view key : keys) {
      int status = 0;
      const std::string text = RunHelper(program, key, patience, status);
      if (status != 0 && text.find("credentials not found") != std::string::npos) continue;
      if (status != 0)
        Fail(ErrorKind::kIo, "it ended with status {}: {}", status, Trimmed(text).substr(0, 200));
      const JsonText answer(text, "its answer");
      const std::string user = TextAt(answer.root(), "/Username");
      const Login login{user == "<token>" ? "" : user, TextAt(answer.root(), "/Secret")};
      if (!login.secret.empty()) return login;
    }
    return std::nullopt;
  });
}

std::optional<Login> StoredLogin(Element entry) {
  if (std::string token = TextAt(entry, "/identitytoken"); !token.empty())
    return Login{"", std::move(token)};
  const std::string coded = TextAt(entry, "/auth");
  const std::string pair = coded.empty()
                               ? TextAt(entry, "/username") + ":" + TextAt(entry, "/password")
                               : FromBase64(coded).value_or("");
  const size_t colon = pair.find(':');
  if (colon == std::string::npos)
    Fail(ErrorKind::kIo, "its \"auth\" is not USER:PASSWORD in base64");
  if (colon == 0) return std::nullopt;
  return Login{pair.substr(0, colon), pair.substr(colon + 1)};
}

std::optional<Login> LoginIn(const std::string& path, const Reference& reference,
                             std::chrono::seconds patience) {
  const ByteVector bytes = ReadSmallFile(path, kMostAnswerSize);
  std::string_view text = AsText(bytes);
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  if (Trimmed(text).empty()) return std::nullopt;
  const JsonText file(std::string(text), "it");
  if (const auto helper = BestEntry(file.root(), "/credHelpers", reference))
    return AskHelper(TextAt(*helper, ""), reference, patience);
  if (const auto entry = BestEntry(file.root(), "/auths", reference)) {
    if (auto login = StoredLogin(*entry)) return login;
  }
  const std::string store = TextAt(file.root(), "/credsStore");
  // Docker Desktop leaves this behind when it is removed, and public images need no login.
  if (store.empty() || !FindProgram("docker-credential-" + store)) return std::nullopt;
  return AskHelper(store, reference, patience);
}

}  // namespace

std::vector<std::string> LoginFiles() {
  const std::string runtime = Variable("XDG_RUNTIME_DIR", "");
  const std::string own = runtime.empty() ? fmt::format("/run/containers/{}/auth.json", getuid())
                                          : runtime + "/containers/auth.json";
  return {AbsolutePath(Variable("REGISTRY_AUTH_FILE", own)),
          UsersFolder("XDG_CONFIG_HOME", ".config") + "/containers/auth.json",
          AbsolutePath(Variable("DOCKER_CONFIG", HomeFolder() + "/.docker")) + "/config.json"};
}

std::optional<Login> FindLogin(const std::vector<std::string>& files, const Reference& reference,
                               std::chrono::seconds patience) {
  for (const std::string& path : files) {
    if (access(path.c_str(), F_OK) != 0) continue;
    try {
      if (auto login = LoginIn(path, reference, patience)) return login;
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::kCancelled) throw;
      throw Error(ErrorKind::kIo,
                  fmt::format("cannot get the login from '{}': {}", path, error.what()), EACCES);
    }
  }
  return std::nullopt;
}

std::string FindCertificates(const Reference& reference) {
  for (const std::string& top : {HomeFolder() + "/.config/containers",
                                 std::string("/etc/containers"), std::string("/etc/docker")}) {
    const std::string path = fmt::format("{}/certs.d/{}", top, reference.host);
    const Fd folder(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!folder) continue;
    for (const FolderEntry& entry : ListFolder(folder.get())) {
      if (entry.name.ends_with(".crt")) return path + "/" + entry.name;
    }
  }
  return {};
}

}  // namespace lz4sfs::registry
