#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "codec/io/home.h"
#include "fs/control/mount_table.h"
#include "fs/control/stop_signals.h"
#include "tools/cli/cli.h"
#include "tools/cli/command.h"
#include "tools/cli/daemon.h"
#include "tools/cli/store_options.h"
#include "tools/snapshotter/service.h"

namespace lz4sfs::snapshotter {
namespace {

using tools::Option;
using tools::Options;

// gRPC would take the socket away from whoever has it.
void PrepareSocket(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path)
    Fail(ErrorKind::kUsage, "the path of a socket has at most {} bytes",
         sizeof address.sun_path - 1);
  std::ranges::copy(path, address.sun_path);
  const Fd probe(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0)
    Fail(ErrorKind::kIo, "another program listens on '{}'", path);
  MakeOwnFolders(AT_FDCWD, path.substr(0, path.rfind('/') + 1));
}

class Snapshotter final : public tools::Command {
  About about() const override {
    return {"lz4sfs-snapshotter",
            "A snapshotter with which containerd starts published images before they have arrived",
            "Name its socket under [proxy_plugins] in containerd's configuration. A layer that was "
            "not\n"
            "published is pulled as usual. Running containers outlive a restart of this program.",
            {"lz4sfs-snapshotter --trust registry.example.org"}};
  }

  Options options() override {
    Options for_store = tools::WithLog(tools::StoreOptions(trust_, reading_), reading_);
    for (Option& option : for_store) {
      option.set = [this, plain = option](const std::string& value) {
        plain.set(value);
        store_flags_.push_back(plain.names);
        if (!plain.value.empty()) store_flags_.push_back(value);
      };
    }
    return Options{tools::Text("--address", "SOCKET",
                               "Where it listens (default /run/lz4sfs/snapshotter.sock)", socket_),
                   tools::Text("--root", "DIR",
                               "Where snapshots are kept (default /var/lib/lz4sfs/snapshotter)",
                               root_)} +
           for_store;
  }

  void Serve(const std::function<void()>& ready) {
    if (geteuid() != 0) Fail(ErrorKind::kIo, "it has to run as root, as containerd does");
    umask(077);
    const int stop_fd = CatchStopSignals();
    const std::string in_root = fmt::format("'{}'", root_);
    const std::string root = InContext(in_root, [this] {
      OpenOwnFolder(root_);
      return ResolveMountPoint(root_);
    });
    if (root.find_first_of(",:\\") != std::string::npos)
      Fail(ErrorKind::kUsage, "overlayfs takes no comma, colon or backslash in the path '{}'",
           root);
    SnapshotTable table = InContext(in_root, [&] { return SnapshotTable(root); });
    const std::string socket = AbsolutePath(socket_.substr(socket_.starts_with("unix://") ? 7 : 0));
    PrepareSocket(socket);
    OwnStore store(root, store_flags_);
    Listen(socket, table, store, stop_fd, ready);
  }

  int Run() override {
    return tools::RunDaemon(true, "cannot serve snapshots",
                            [this](const auto& ready) { Serve(ready); });
  }

  std::string socket_ = "/run/lz4sfs/snapshotter.sock";
  std::string root_ = "/var/lib/lz4sfs/snapshotter";
  std::vector<std::string> store_flags_;
  // These two only check what is passed on.
  Trust trust_;
  WorkspaceOptions reading_;
};

}  // namespace
}  // namespace lz4sfs::snapshotter

int main(int argc, char** argv) {
  lz4sfs::snapshotter::Snapshotter snapshotter;
  return lz4sfs::tools::RunAlone(snapshotter, {argv, argv + argc});
}
