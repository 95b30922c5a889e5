#include "fs/fuse/mount.h"

#include <fmt/ranges.h>
#include <fuse_lowlevel.h>
#include <unistd.h>

#include <filesystem>

#include "cache/open/open.h"
#include "codec/base/defer.h"
#include "codec/net/url.h"
#include "fs/control/guard.h"
#include "fs/control/mount_point.h"
#include "fs/control/mount_table.h"
#include "fs/control/stop_signals.h"
#include "fs/control/supervisor.h"
#include "fs/folder/folder_tree.h"
#include "fs/fuse/filesystem.h"
#include "fs/fuse/request_loop.h"
#include "fs/fuse/session.h"
#include "fs/log/log.h"
#include "fs/tree/file_tree.h"
#include "fs/tree/holder_tree.h"
#include "fs/tree/json_names.h"
#include "fs/tree/json_tree.h"
#include "fs/tree/late_tree.h"
#include "fs/tree/merged_tree.h"
#include "fs/tree/nested_tree.h"
#include "fs/tree/resumable_tree.h"

namespace lz4sfs {
namespace {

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

std::unique_ptr<Tree> OpenOneFile(const StoredFile& file, const TreeOptions& options) {
  if (options.json_tree && options.on_file) FailNotFolder();
  std::unique_ptr<Tree> document = options.json_tree ? ShowDocument(file, file.Status()) : nullptr;
  if (document == nullptr) return std::make_unique<FileTree>(file, options.on_file);
  const std::string name = ShownFileName(file);
  return Held(std::move(document), DocumentStem(name).value_or(name), file);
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

// What a mount is made of, in whichever process serves it.
struct Makings {
  void Equip(Filesystem& fs) const {
    fs.uid = options.uid;
    fs.gid = options.gid;
    fs.kept_requests = kept_requests.get();
  }

  Workspace& workspace;
  const MountOptions& options;
  std::string name;
  std::function<std::unique_ptr<Tree>()> open;
  std::unique_ptr<KeptRequests> kept_requests;  // If it is supervised.
};

RequestLoop LoopFor(Filesystem& fs) {
  return {fs.session, fs.workspace.options.threads,
          [&fs] { return fs.pusher.Stop() && fs.notifier.Stop(); }};
}

// Every serving process starts as a successor, even the first: so that way is always in use.
void ServeSupervised(const Makings& makings, std::unique_ptr<Tree> first, int connection,
                     dev_t device, int stop_fd) {
  const bool immutable = first->immutable();
  const Tree::Traits traits = first->traits();
  first.reset();  // It has shown that the sources open, and has threads.
  const auto open_again = [&] {
    try {
      return makings.open();
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kIo) throw;
      Log(Severity::kWarning,
          fmt::format("reads fail until the source answers again: {}", error.what()));
      return OpenedLate(makings.open, immutable, traits);
    }
  };
  const pid_t supervisor = getpid();
  NodeLog node_log;
  const auto serve = [&](uint16_t takeovers) {
    const Defer rest([&] { makings.workspace.Rest(); });
    std::unique_ptr<Tree> tree = open_again();
    if (!immutable) tree = Resumable(std::move(tree), node_log, takeovers);
    Filesystem fs(*tree, makings.workspace, makings.name);
    makings.Equip(fs);
    fs.supervisor = supervisor;
    fs.takeovers = takeovers;
    const Session session = NewSession(fs, {});
    const Defer end_pushes([&] { fs.pusher.Finish(); });
    fs.Extend(connection);
    const size_t left = makings.kept_requests->TakeOver(connection);
    RequestLoop loop = LoopFor(fs);
    loop.Greet();
    tree->Mounted(device, fs.notifier);
    loop.Run(stop_fd, left);
  };
  makings.workspace.Rest();
  Supervise(stop_fd, serve);
}

}  // namespace

std::unique_ptr<Tree> OpenTree(const std::string& source, Workspace& workspace,
                               const TreeOptions& options) {
  if (Fd folder = workspace.OpenFolder(source)) {
    if (options.on_file) FailNotFolder();
    if (workspace.options.read.digest)
      Fail(ErrorKind::kUsage, "--digest is for one file, not a folder");
    workspace.options.save_small_indexes = true;
    return std::make_unique<GraftTree>(
        std::make_unique<FolderTree>(std::move(folder), workspace, options), options.node_bits);
  }
  const StoredFile file =
      OpenFile(workspace, source, options.json_tree ? Plain::kAcceptedAtLast : Plain::kRefused);
  const bool layer = options.whiteouts == image::Whiteouts::kConvert;
  MemberTreePtr members = (!options.archives || options.on_file) && FindContent(file)
                              ? nullptr
                              : FindMembers(file, options.whiteouts);
  if (members == nullptr) {
    if (layer) Fail(ErrorKind::kUnsupported, "it is not a tar, so it cannot be a layer");
    return OpenOneFile(file, options);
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
  const bool unmounts = has("auto_unmount") && geteuid() != 0 && !has("allow_other");
  // A serving process goes on without its supervisor.
  std::optional<Guard> guard;
  if (!options.supervise || unmounts) guard.emplace(unmounts ? path : "");
  workspace.disk.StayBeneath(path);
  TreeOptions shown = options.tree;
  shown.mount_point = path;
  shown.shared = has("allow_other");
  std::error_code ignored;
  shown.on_file = !std::filesystem::is_directory(path, ignored);
  if (options.supervise) workspace.findings.StartKeeping();
  const Makings makings{workspace, options, fmt::format("{}", fmt::join(names, kSourceSeparator)),
                        [&] {
                          return sources.size() == 1 ? open(sources[0], workspace, shown)
                                                     : OpenMerged(sources, workspace, shown, open);
                        },
                        options.supervise ? std::make_unique<KeptRequests>() : nullptr};
  std::unique_ptr<Tree> tree = makings.open();
  workspace.options.read.password->SetAsking(nullptr);  // No request may wait for a person.
  Filesystem fs(*tree, workspace, makings.name);
  makings.Equip(fs);
  if (!options.record.empty()) fs.recorder.emplace(options.record, *tree);
  const Session session = NewSession(fs, options.system);
  const int stop_fd = CatchStopSignals();
  if (fuse_session_mount(session.get(), path.c_str()) != 0) {
    Fail(ErrorKind::kIo,
         "the system refused. A user needs the package fuse3 and write access to the mount "
         "point; a container needs --cap-add SYS_ADMIN");
  }
  std::optional<dev_t> device;
  Fd abort;  // For a serving process that has not quite died, and holds the connection.
  const Defer unmount([&] {
    UnmountOwn(session.get(), path, device);
    if (abort && write(abort.get(), "1", 1) < 0) Log(Severity::kDebug, "the connection has ended");
  });
  const Defer end_pushes([&] { fs.pusher.Finish(); });
  const int connection = fuse_session_fd(session.get());
  fs.Extend(connection);
  RequestLoop loop = LoopFor(fs);
  loop.Greet();
  if (const std::optional<MountRecord> mount = FindMount(path)) {
    device = mount->device;
    if (guard) guard->Watch(mount->device);
    if (options.supervise) abort = OpenAbortSwitch(mount->device);
    RaiseReadahead(mount->device);
  }
  if (has("nosymfollow")) Remount(path, options.system);  // libfuse does not know it.
  tree->Mounted(device.value_or(0), fs.notifier);
  Log(Severity::kInfo, fmt::format("mounted '{}' on '{}'", fs.source, path));
  ready();
  if (!options.supervise) {
    loop.Run(stop_fd);
    return;
  }
  ServeSupervised(makings, std::move(tree), connection, device.value_or(0), stop_fd);
}

}  // namespace lz4sfs
