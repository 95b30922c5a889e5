#include <unistd.h>

#include "codec/base/text.h"
#include "codec/io/home.h"
#include "fs/control/mount_table.h"
#include "fs/fuse/mount.h"
#include "fs/store/journal.h"
#include "fs/store/store_tree.h"
#include "tools/cli/command.h"
#include "tools/cli/daemon.h"
#include "tools/cli/store_options.h"

namespace lz4sfs::tools {
namespace {

// Rootless podman runs in one, and mounts its overlays with `userxattr`.
bool InUserNamespace() {
  constexpr ino_t kFirstUserNamespace = 0xEFFFFFFD;  // PROC_USER_INIT_INO in the kernel.
  struct stat status{};
  return stat("/proc/self/ns/user", &status) == 0 && status.st_ino != kFirstUserNamespace;
}

bool IsServed(const std::string& path) {
  const std::optional<MountRecord> mount = FindMount(path);
  return mount && mount->type == kMountType && HealthOf(path) == Health::kAlive;
}

class Store final : public Command {
  About about() const override {
    return {
        "store",
        "Serve published layers to podman, so that 'podman run' starts before they have arrived",
        "Name MOUNTPOINT:ref under additionallayerstores in podman's storage.conf. A layer that "
        "was not\n"
        "published is pulled as usual. If the serving process dies, another takes over.",
        {"lz4sfs store /run/lz4sfs/store --trust registry.example.org"}};
  }

  Options options() override {
    return WithLog(
        Options{
            Text("MOUNTPOINT", "", "A folder; it must be the same each time", mount_point_,
                 Option::kRequired),
            Flag("-f,--foreground",
                 "Stay in the foreground, and log to the terminal instead of syslog", foreground_),
            Text("--state-dir", "DIR",
                 "Where it notes which layers it has shown (default ~/.local/state/lz4sfs)",
                 state_)} +
            StoreOptions(trust_, reading_),
        reading_);
  }

  int Run() override {
    MountOptions mount{.supervise = true};
    if (geteuid() == 0) mount.system = {"allow_other"};
    if (InUserNamespace()) mount.tree.overlay = image::OverlayNamespace::kUser;
    if (state_.empty()) state_ = UsersFolder("XDG_STATE_HOME", ".local/state") + "/lz4sfs";
    return RunDaemon(
        foreground_, fmt::format("cannot serve layers on '{}'", mount_point_),
        [&](const std::function<void()>& ready) {
          // It would cover one that may trust less.
          if (IsServed(ResolveMountPoint(mount_point_)))
            Fail(ErrorKind::kIo, "a store or another mount is there already: unmount that first");
          const Fd journal = Journal::OpenFile(state_);
          Workspace workspace(reading_);
          Serve({DescriptorPath(journal.get())}, mount_point_, workspace, mount, ready,
                [&](const std::string& /*journal*/, Workspace& shared, const TreeOptions& options) {
                  return OpenStore(journal, shared, trust_, options);
                });
        });
  }

  std::string mount_point_;
  std::string state_;
  bool foreground_ = false;
  Trust trust_;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr StoreCommand() { return std::make_unique<Store>(); }

}  // namespace lz4sfs::tools
