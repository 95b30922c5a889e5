#include "tools/snapshotter/own_store.h"

#include <fcntl.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "codec/base/text.h"
#include "codec/io/child_process.h"
#include "codec/io/home.h"
#include "codec/registry/publication.h"
#include "fs/control/mount_table.h"
#include "fs/log/log.h"
#include "fs/store/layer_path.h"

namespace lz4sfs::snapshotter {
namespace {

// The ChainID that a layer is to have.
constexpr const char* kChainLabel = "containerd.io/snapshot.ref";

// The ways in which clients say where a layer comes from.
struct Dialect {
  const char* image;
  const char* manifest;
  const char* layer;
};
constexpr std::array<Dialect, 2> kDialects = {{
    {"containerd.io/snapshot/cri.image-ref", "containerd.io/snapshot/cri.manifest-digest",
     "containerd.io/snapshot/cri.layer-digest"},
    {"containerd.io/snapshot/remote/stargz.reference", "",
     "containerd.io/snapshot/remote/stargz.digest"},
}};

template <typename Message>
std::string Label(const Message& message, const char* key) {
  const auto found = message.labels().find(key);
  return found != message.labels().end() ? found->second : "";
}

// Below the store's root. Nothing if the request does not name a layer.
std::optional<std::string> LayerFolder(const api::NewSnapshot& request, size_t position) {
  for (const Dialect& dialect : kDialects) {
    if (Label(request, dialect.image).empty() || Label(request, dialect.layer).empty()) continue;
    auto image = registry::Reference::Parse(Label(request, dialect.image));
    if (const std::string manifest = Label(request, dialect.manifest); !manifest.empty())
      image.digest = ParseDigest(manifest);
    return ImageFolderName(image) + "/" +
           LayerName{ParseDigest(Label(request, dialect.layer)), position}.Text();
  }
  return std::nullopt;
}

std::string FindOurProgram() {
  const std::string own = ReadLinkAt(AT_FDCWD, "/proc/self/exe");
  const std::string beside = own.substr(0, own.rfind('/')) + "/lz4sfs";
  if (access(beside.c_str(), X_OK) == 0) return beside;
  const std::optional<std::string> found = FindProgram("lz4sfs");
  if (!found) Fail(ErrorKind::kIo, "the program lz4sfs is neither beside this one nor on the PATH");
  return *found;
}

}  // namespace

OwnStore::OwnStore(std::string root, std::vector<std::string> flags)
    : root_(std::move(root)), flags_(std::move(flags)) {
  Start();
}

OwnStore::~OwnStore() {
  try {
    Detach();
  } catch (const std::exception& error) {
    Log(Severity::kError, fmt::format("cannot unmount '{}': {}", mount_point(), error.what()));
  }
}

// An overlay has its own hold on the layers below it.
void OwnStore::Detach() {
  if (const auto mount = FindMount(mount_point()); mount && mount->type == kMountType)
    Unmount(mount_point(), {.lazy = true});
}

void OwnStore::Start() {
  Detach();
  OpenOwnFolder(mount_point());
  // What systemd is told is our business.
  ChildProcess::Command command{
      .arguments = {FindOurProgram(), "store", mount_point(), "--state-dir", root_},
      .environment = {"NOTIFY_SOCKET="}};
  command.arguments.insert(command.arguments.end(), flags_.begin(), flags_.end());
  if (const ChildProcess::End end = ChildProcess(std::move(command)).Wait(); end.status != 0)
    Fail(ErrorKind::kIo, "its store does not start: {}", Trimmed(end.errors));
}

void OwnStore::KeepUp() {
  const std::scoped_lock lock(mutex_);
  if (struct statfs status{};
      FindMount(mount_point()) && statfs(mount_point().c_str(), &status) == 0)
    return;
  Log(Severity::kWarning,
      "the store has ended, and is started again; containers that used it need a restart");
  Start();
}

std::optional<std::string> OwnStore::FindLayer(const api::NewSnapshot& request, Chain parents) try {
  const std::string chain = Label(request, kChainLabel);
  const std::optional<std::string> folder =
      chain.empty() ? std::nullopt : LayerFolder(request, parents.size());
  if (!folder) return std::nullopt;
  KeepUp();
  const ByteVector text = ReadSmallFile(fmt::format("{}/{}/info", mount_point(), *folder), kMiB);
  const archives::JsonText info(std::string(AsText(text)), "its info");
  // containerd shares snapshots among images by this name, and would not check it.
  const std::optional<Digest> below =
      parents.empty() ? std::nullopt
                      : std::optional(ParseDigest(Label(parents[0].snapshot, kChainLabel)));
  if (registry::ChainOf(below, ParseDigest(archives::TextAt(info.root(), "/diff-digest"))) !=
      ParseDigest(chain))
    FailDamaged("its publication is of another tar");
  return fmt::format("../../store/{}/diff", *folder);
} catch (const Error& error) {
  const bool usual = error.system_error() == ENOENT;
  Log(usual ? Severity::kInfo : Severity::kWarning,
      fmt::format("'{}' is pulled as usual: {}", request.key(),
                  usual ? "the store does not have it" : error.what()));
  return std::nullopt;
}

}  // namespace lz4sfs::snapshotter
