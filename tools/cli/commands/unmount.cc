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
    return {Texts("MOUNTPOINT", "", "The mounted folder", mount_points_, Option::kOneOrMore),
            Flag("--lazy", "If it is in use, detach it now and end it with its last user", lazy_)};
  }

  int Run() override {
    return AttemptEach("unmount", mount_points_,
                       [this](const std::string& path) { Unmount(path, lazy_); });
  }

  std::vector<std::string> mount_points_;
  bool lazy_ = false;
};

}  // namespace

CommandPtr UnmountCommand() { return std::make_unique<UnmountFolder>(); }

}  // namespace lz4sfs::tools
