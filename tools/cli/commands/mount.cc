#include "fs/fuse/mount.h"

#include <unistd.h>

#include <array>

#include "codec/base/text.h"
#include "codec/net/url.h"
#include "fs/control/mount_table.h"
#include "tools/cli/command.h"
#include "tools/cli/daemon.h"

namespace lz4sfs::tools {
namespace {

constexpr auto kPassedOn = std::to_array<std::string_view>(
    {"allow_other", "allow_root", "auto_unmount", "exec", "noexec", "suid", "nosuid", "dev",
     "nodev", "symfollow", "nosymfollow", "context", "fscontext", "defcontext", "rootcontext"});
// These are for mount(8) and systemd, or mean nothing on a read-only mount.
constexpr auto kIgnored = std::to_array<std::string_view>({"",
                                                           "defaults",
                                                           "ro",
                                                           "rw",
                                                           "auto",
                                                           "noauto",
                                                           "user",
                                                           "users",
                                                           "nouser",
                                                           "owner",
                                                           "group",
                                                           "nofail",
                                                           "_netdev",
                                                           "comment",
                                                           "atime",
                                                           "noatime",
                                                           "diratime",
                                                           "nodiratime",
                                                           "relatime",
                                                           "norelatime",
                                                           "strictatime",
                                                           "nostrictatime",
                                                           "lazytime",
                                                           "nolazytime",
                                                           "sync",
                                                           "async",
                                                           "dirsync",
                                                           "iversion",
                                                           "noiversion",
                                                           "mand",
                                                           "nomand",
                                                           "silent",
                                                           "loud",
                                                           "default_permissions",
                                                           "user_id",
                                                           "group_id",
                                                           "helper",
                                                           "uhelper",
                                                           "seclabel",
                                                           "sloppy",
                                                           "remount",
                                                           "nonempty"});

// A comma that is in double quotes, or follows a backslash, separates nothing.
std::vector<std::string> SplitSettings(std::string_view text) {
  std::vector<std::string> settings(1);
  bool quoted = false;
  for (size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\\' && at + 1 < text.size()) {
      settings.back() += text[++at];
    } else if (text[at] == '"') {
      quoted = !quoted;
    } else if (text[at] == ',' && !quoted) {
      settings.emplace_back();
    } else {
      settings.back() += text[at];
    }
  }
  return settings;
}

// In -o a comma ends the option, so a colon separates too.
void AddSuffixes(std::string list, std::vector<std::string>& suffixes) {
  std::ranges::replace(list, ':', ',');
  for (std::string_view suffix : Split(list, ',')) {
    suffix = Trimmed(suffix);
    suffix.remove_prefix(std::min(suffix.find_first_not_of("*."), suffix.size()));
    if (suffix.empty() || suffix.find('/') != std::string_view::npos)
      Fail(ErrorKind::kUsage, "'{}' is not a list of suffixes, such as jar,whl", list);
    suffixes.push_back("." + Lowercase(suffix));
  }
}

class Mount final : public Command {
  About about() const override {
    return {
        "mount",
        "Show a compressed file, an image, an archive or a folder of them as plain files",
        "The command returns once the mount answers. In a folder, compressed files lose their "
        "suffix,\n"
        "images and archives become folders, and all else is unchanged.\n"
        "Every long option has a spelling for -o and fstab: --cache-size 1G is -o cache_size=1G.\n"
        "-o also takes allow_other, allow_root, auto_unmount, noexec, suid, dev and the usual "
        "options of fstab.",
        {"lz4sfs mount data/ mnt/", "lz4sfs mount root.lz4s mnt/ -o allow_other",
         "lz4sfs mount --nested part1.zip part2.zip mnt/",
         "lz4sfs mount --json-tree api.json.lz4s mnt/",
         "lz4sfs mount https://example.org/data.lz4s mnt/",
         "lz4sfs mount docker://registry.example.org/app:1 mnt/"}};
  }

  Options options() override {
    const auto id = [](auto& target) {
      return [&target](const std::string& text) {
        target = static_cast<uint32_t>(ParseInRange(text, 0, UINT32_MAX - 1));
      };
    };
    return WithLog(
        Options{
            Texts("SOURCE", "",
                  "Files, folders, URLs or docker://IMAGE; of several, the later wins", sources_,
                  Option::kOneOrMore),
            Text("MOUNTPOINT", "", "A folder; or a file, for one compressed file", mount_point_,
                 Option::kRequired),
            Flag("-f,--foreground",
                 "Stay in the foreground, and log to the terminal instead of syslog", foreground_),
            Texts("-o", "OPTIONS", "Options, separated by commas", settings_),
            Flag("--layer", "Turn an archive's OCI whiteouts into those of overlayfs", layer_),
            Flag("--userxattr", "Mark opaque folders as rootless overlayfs expects", user_xattr_),
            Flag("--no-archives", "Show archives as files: src.tar.xz as src.tar", no_archives_),
            Flag("--nested", "Look into archives and compressed files inside archives too",
                 mount_.tree.nested),
            Flag("--json-tree",
                 "Show JSON documents as folders: api.json as api/, with a file for each value",
                 mount_.tree.json_tree),
            {"--open-suffix", "LIST", "In a folder, look into these too, as in jar,whl,deb",
             [this](const std::string& list) { AddSuffixes(list, mount_.tree.more_suffixes); },
             Option::kAny},
            Flag("--supervise", "If the serving process crashes or is killed, another takes over",
                 mount_.supervise),
            Text("--record", "FILE", "Add to FILE which parts are read, for 'pack --prefetch'",
                 mount_.record),
            {"--uid", "UID", "Show every file with this owner", id(mount_.uid)},
            {"--gid", "GID", "Show every file with this group", id(mount_.gid)},
        } + ReadingOptions(reading_),
        reading_);
  }

  void Apply(const std::string& setting, bool sloppy) {
    const std::string name = setting.substr(0, setting.find('='));
    if (std::ranges::find(kPassedOn, name) != kPassedOn.end()) {
      if ((name == "suid" || name == "dev") && geteuid() != 0)
        Fail(ErrorKind::kUsage, "only root may mount with '{}'", name);
      mount_.system.push_back(
          name == setting ? name : fmt::format("{}=\"{}\"", name, setting.substr(name.size() + 1)));
    } else if (std::ranges::find(kIgnored, name) == kIgnored.end() && !name.starts_with("x-") &&
               !name.starts_with("X-") && !ApplySetting(options(), setting)) {
      if (!sloppy)
        Fail(ErrorKind::kUsage, "'{}' is not a mount option: see 'lz4sfs mount --help'", name);
    }
  }

  int Run() override {
    std::vector<std::string> settings;
    for (const std::string& list : settings_)
      std::ranges::move(SplitSettings(list), std::back_inserter(settings));
    const auto has = [&](std::string_view name) {
      return std::ranges::find(settings, name) != settings.end();
    };
    for (const std::string& setting : settings) Apply(setting, has("sloppy"));
    if (has("remount")) {
      Attempt("remount", mount_point_, [this] { Remount(mount_point_, mount_.system); });
      return 0;
    }
    if (layer_ && no_archives_)
      Fail(ErrorKind::kUsage, "--layer and --no-archives exclude each other");
    if (mount_.supervise && !mount_.record.empty())
      Fail(ErrorKind::kUsage, "--record and --supervise exclude each other");
    mount_.tree.archives = !no_archives_;
    if (layer_) mount_.tree.whiteouts = image::Whiteouts::kConvert;
    if (user_xattr_) mount_.tree.overlay = image::OverlayNamespace::kUser;
    const std::string action =
        fmt::format("cannot mount {}on '{}'",
                    sources_.size() == 1 ? fmt::format("'{}' ", ShownLocation(sources_[0])) : "",
                    ShownLocation(mount_point_));
    return RunDaemon(foreground_, action, [this](const std::function<void()>& ready) {
      Workspace workspace(reading_);
      Serve(sources_, mount_point_, workspace, mount_, ready);
    });
  }

  std::vector<std::string> sources_;
  std::string mount_point_;
  std::vector<std::string> settings_;
  bool foreground_ = false;
  bool layer_ = false;
  bool user_xattr_ = false;
  bool no_archives_ = false;
  MountOptions mount_;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr MountCommand() { return std::make_unique<Mount>(); }

}  // namespace lz4sfs::tools
