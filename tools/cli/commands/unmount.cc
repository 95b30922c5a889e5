#include "fs/control/mount_table.h"
#include "tools/cli/command.h"

namespace lz4sfs::tools {
namespace {

class UnmountFolder final : public Command {
  About about() const override {
    return {"unmount",
            "Unmount, also after the daemon was killed",
            "umount and 'fusermount3 -u' work too.",
            {"lz4sfs unmount mnt/"}};
  }

  Options options() override {
    return {
        Texts("MOUNTPOINT", "", "The mounted folder", mount_points_, Option::kOneOrMore),
        Flag("--lazy", "If it is in use, detach it now and end it with its last user", how_.lazy),
        Flag("--force", "If it is in use, or its daemon hangs, cut its users off", how_.force)};
  }

  int Run() override {
    return AttemptEach("unmount", mount_points_,
                       [this](const std::string& path) { Unmount(path, how_); });
  }

  std::vector<std::string> mount_points_;
  UnmountOptions how_;
};

}  // namespace

CommandPtr UnmountCommand() { return std::make_unique<UnmountFolder>(); }

}  // namespace lz4sfs::tools
