#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/open/workspace.h"
#include "fs/tree/tree.h"
#include "fs/tree/tree_options.h"

namespace lz4sfs {

struct MountOptions {
  TreeOptions tree;
  std::string record;      // Where reads are noted, if anywhere.
  bool supervise = false;  // Another process takes over if the serving one dies.
  std::optional<uid_t> uid;
  std::optional<gid_t> gid;
  // For libfuse and the kernel, such as "allow_other" and "noexec".
  std::vector<std::string> system;
};

// What a mount of a path or URL shows. Does all the work that could show it to be unusable.
std::unique_ptr<Tree> OpenTree(const std::string& source, Workspace& workspace,
                               const TreeOptions& options);

using TreeOpener =
    std::function<std::unique_ptr<Tree>(const std::string&, Workspace&, const TreeOptions&)>;

// Mounts `sources`, merged if there are several; calls `ready` once the mount answers, and serves
// it until it is unmounted or SIGINT, SIGTERM or SIGHUP comes.
void Serve(const std::vector<std::string>& sources, const std::string& mount_point,
           Workspace& workspace, const MountOptions& options, const std::function<void()>& ready,
           const TreeOpener& open = OpenTree);

}  // namespace lz4sfs
