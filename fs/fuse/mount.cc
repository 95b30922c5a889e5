#include "fs/fuse/mount.h"

#include <fcntl.h>
#include <fmt/ranges.h>
#include <fuse_lowlevel.h>
#include <sys/eventfd.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "cache/open/open.h"
#include "codec/base/defer.h"
#include "codec/base/text.h"
#include "codec/net/url.h"
#include "fs/control/guard.h"
#include "fs/control/mount_point.h"
#include "fs/control/mount_table.h"
#include "fs/folder/folder_tree.h"
#include "fs/fuse/filesystem.h"
#include "fs/fuse/request_loop.h"
#include "fs/log/log.h"
#include "fs/tree/file_tree.h"
#include "fs/tree/merged_tree.h"
#include "fs/tree/nested_tree.h"

namespace lz4sfs {
namespace {

constexpr std::string_view kReadaheadKiB = "2048";

std::atomic<int> stop_event = -1;

// Returns a descriptor that becomes readable when a signal asks the daemon to end.
int CatchStopSignals() {
  stop_event = eventfd(0, EFD_CLOEXEC);
  struct sigaction action{};
  action.sa_handler = [](int /*signal*/) { eventfd_write(stop_event, 1); };
  action.sa_flags = SA_RESTART;
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction before{};
    sigaction(signal, nullptr, &before);
    if (signal != SIGHUP || before.sa_handler != SIG_IGN)
      sigaction(signal, &action, nullptr);  // nohup
  }
  std::signal(SIGPIPE, SIG_IGN);
  // Whoever started us may have had them blocked.
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  return stop_event;
}

void LogForLibfuse(fuse_log_level level, const char* format, va_list arguments) {
  std::array<char, 1024> text{};
  std::vsnprintf(text.data(), text.size(), format, arguments);
  const std::string_view line = text.data();
  Log(level <= FUSE_LOG_ERR ? Severity::kError : Severity::kDebug,
      line.substr(0, line.find_last_not_of('\n') + 1));
}

using Session = std::unique_ptr<fuse_session, decltype(&fuse_session_destroy)>;

std::string Escaped(std::string_view option) {
  std::string escaped;
  for (const char c : option) {
    if (c == ',' || c == '\\') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

Session NewSession(Filesystem& fs, const MountOptions& options) {
  std::string joined = "-oro,default_permissions,subtype=lz4sfs,fsname=" +
                       Escaped(Printable(fs.source).substr(0, 1024));
  for (const std::string& option : options.system) {
    if (!option.ends_with("symfollow")) (joined += ',') += Escaped(option);
  }
  std::string program = "lz4sfs";
  std::array arguments = {program.data(), joined.data()};
  fuse_args parsed = FUSE_ARGS_INIT(arguments.size(), arguments.data());
  const Defer release([&] { fuse_opt_free_args(&parsed); });
  Session session(
      fuse_session_new(&parsed, &Filesystem::Operations(), sizeof(fuse_lowlevel_ops), &fs),
      fuse_session_destroy);
  if (session == nullptr) Fail(ErrorKind::kUsage, "libfuse refuses the mount options");
  return session;
}

// libfuse unmounts by the path, whatever is there by now, unless it finds its connection dead.
void UnmountOwn(fuse_session* session, const std::string& path,
                std::optional<dev_t> device) noexcept {
  bool ours = false;
  try {
    const std::optional<MountRecord> there = FindMount(path);
    ours = !device || (there && there->device == device);
  } catch (const std::exception&) {
    ours = false;  // A dead mount is the lesser harm.
  }
  if (std::array<int, 2> ends{}; !ours && pipe2(ends.data(), O_CLOEXEC) == 0) {
    close(ends[0]);  // A pipe without a reader polls as a dead connection does.
    dup2(Fd(ends[1]).get(), fuse_session_fd(session));
  }
  fuse_session_unmount(session);
}

// Only root may, and only after the kernel's first request, which would lower it again.
void RaiseReadahead(dev_t device) {
  const Fd file(
      open(fmt::format("/sys/class/bdi/{}:{}/read_ahead_kb", major(device), minor(device)).c_str(),
           O_WRONLY | O_CLOEXEC));
  if (!file || write(file.get(), kReadaheadKiB.data(), kReadaheadKiB.size()) < 0) {
    Log(Severity::kInfo, "the kernel's readahead stays at its default: raising it takes root");
  }
}

std::string NameOf(const std::string& source) {
  std::error_code ignored;
  const std::string name = IsUrl(source) || IsInRegistry(source)
                               ? ShownLocation(source)
                               : std::filesystem::weakly_canonical(source, ignored).string();
  return name.empty() ? source : name;
}

[[noreturn]] void FailNotFolder() {
  Fail(ErrorKind::kIo,
       "the mount point is not a folder, and only one compressed file mounts on a file: give an "
       "empty folder");
}

std::unique_ptr<Tree> OpenMerged(const std::vector<std::string>& sources, Workspace& workspace,
                                 TreeOptions options, const TreeOpener& open) {
  if (options.on_file) FailNotFolder();
  if (workspace.options.read.digest)
    Fail(ErrorKind::kUsage, "--digest is for one file, not several");
  options.node_bits = BitsForMerged(sources.size());
  std::vector<std::unique_ptr<Tree>> trees;
  trees.reserve(sources.size());
  for (const std::string& source : sources) {
    trees.push_back(InContext(fmt::format("'{}'", ShownLocation(source)),
                              [&] { return open(source, workspace, options); }));
  }
  return Merged(std::move(trees), options.whiteouts == image::Whiteouts::kConvert);
}

}  // namespace

std::unique_ptr<Tree> OpenTree(const std::string& source, Workspace& workspace,
                               const TreeOptions& options) {
  if (std::error_code ignored; !IsUrl(source) && std::filesystem::is_directory(source, ignored)) {
    if (options.on_file) FailNotFolder();
    if (workspace.options.read.digest)
      Fail(ErrorKind::kUsage, "--digest is for one file, not a folder");
    workspace.options.save_small_indexes = true;
    return std::make_unique<GraftTree>(
        std::make_unique<FolderTree>(OpenPath(source, O_RDONLY | O_DIRECTORY), workspace, options));
  }
  const StoredFile file = OpenFile(workspace, source);
  const bool layer = options.whiteouts == image::Whiteouts::kConvert;
  MemberTreePtr members = (!options.archives || options.on_file) && FindContent(file)
                              ? nullptr
                              : FindMembers(file, options.whiteouts);
  if (members == nullptr) {
    if (layer) Fail(ErrorKind::kUnsupported, "it is not a tar, so it cannot be a layer");
    return std::make_unique<FileTree>(file, options.on_file);
  }
  if (options.on_file) FailNotFolder();
  if (layer && (members->tables().header().flags & image::TreeHeader::kLayer) == 0) {
    Fail(ErrorKind::kUnsupported,
         "the image is not a layer: make one with 'lz4sfs pack --tar --layer'");
  }
  members->data().WillStart(members->tables().prefetch());
  return ShowMembers(std::move(members), options, file.Fingerprint());
}

void Serve(const std::vector<std::string>& sources, const std::string& mount_point,
           Workspace& workspace, const MountOptions& options, const std::function<void()>& ready,
           const TreeOpener& open) {
  std::vector<std::string> names;
  std::ranges::transform(sources, std::back_inserter(names), NameOf);
  const std::string path = CheckedMountPoint(mount_point, names);
  const auto has = [&](std::string_view option) {
    return std::ranges::find(options.system, option) != options.system.end();
  };
  // Before libfuse 3.15, its own helper cannot see that a user's mount is dead.
  Guard guard(has("auto_unmount") && geteuid() != 0 && !has("allow_other") ? path : "");
  workspace.disk.StayBeneath(path);
  TreeOptions shown = options.tree;
  shown.mount_point = path;
  shown.shared = has("allow_other");
  std::error_code ignored;
  shown.on_file = !std::filesystem::is_directory(path, ignored);
  const std::unique_ptr<Tree> tree = sources.size() == 1
                                         ? open(sources[0], workspace, shown)
                                         : OpenMerged(sources, workspace, shown, open);
  workspace.options.read.password->SetAsking(nullptr);  // No request may wait for a person.
  Filesystem fs(*tree, workspace, fmt::format("{}", fmt::join(names, kSourceSeparator)));
  if (!options.record.empty()) fs.recorder.emplace(options.record, *tree);
  fs.uid = options.uid;
  fs.gid = options.gid;
  fuse_set_log_func(LogForLibfuse);
  const Session session = NewSession(fs, options);
  fs.session = session.get();
  const int stop_fd = CatchStopSignals();
  if (fuse_session_mount(session.get(), path.c_str()) != 0) {
    Fail(ErrorKind::kIo,
         "the system refused. A user needs the package fuse3 and write access to the mount "
         "point; a container needs --cap-add SYS_ADMIN");
  }
  std::optional<dev_t> device;
  const Defer unmount([&] { UnmountOwn(session.get(), path, device); });
  const Defer end_pushes([&] { fs.pusher.Finish(); });
  fs.Extend();
  RequestLoop loop(session.get(), workspace.options.threads,
                   [&] { return fs.pusher.Stop() && fs.notifier.Stop(); });
  loop.Greet();
  if (const std::optional<MountRecord> mount = FindMount(path)) {
    device = mount->device;
    guard.Watch(mount->device);
    RaiseReadahead(mount->device);
  }
  if (has("nosymfollow")) Remount(path, options.system);  // libfuse does not know it.
  tree->Mounted(device.value_or(0), fs.notifier);
  Log(Severity::kInfo, fmt::format("mounted '{}' on '{}'", fs.source, path));
  ready();
  loop.Run(stop_fd);
}

}  // namespace lz4sfs
