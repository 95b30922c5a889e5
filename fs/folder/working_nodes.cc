#include "fs/folder/working_nodes.h"

#include <fcntl.h>
#include <sys/sysmacros.h>

#include "codec/base/text.h"
#include "fs/folder/source_folder.h"

namespace lz4sfs {

std::set<NodeId> WorkingNodes(dev_t device) {
  std::set<NodeId> nodes;
  const Fd processes = OpenPath("/proc", O_PATH | O_DIRECTORY);
  for (const FolderEntry& entry : ListFolder(processes.get())) {
    if (uint64_t id = 0; !ParseNumber(entry.name, id)) continue;
    for (const char* link : {"/cwd", "/root"}) {
      const std::string path = entry.name + link;
      struct statx found{};
      if (statx(processes.get(), path.c_str(), AT_STATX_DONT_SYNC, 0, &found) != 0 ||
          makedev(found.stx_dev_major, found.stx_dev_minor) != device) {
        continue;
      }
      // A handle of FUSE starts with the high and the low half of the node's number.
      const std::string handle = FileHandleAt(processes.get(), path.c_str(), AT_SYMLINK_FOLLOW);
      if (handle.size() < sizeof(file_handle) + sizeof(NodeId)) continue;
      nodes.insert(std::rotl(Load<NodeId>(&AsBytes(handle)[sizeof(file_handle)]), 32));
    }
  }
  return nodes;
}

}  // namespace lz4sfs
