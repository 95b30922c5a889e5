#pragma once

#include <optional>

#include "tools/snapshotter/overlay.h"

namespace lz4sfs::snapshotter {

// The layer store that lazy snapshots are links into. It is a daemon of its own, and stays for as
// long as a container uses it, whatever becomes of the snapshotter. For any number of threads.
class OwnStore {
 public:
  // Mounts it below `root`, in place of an earlier one. `flags` are for `lz4sfs store`.
  OwnStore(std::string root, std::vector<std::string> flags);
  ~OwnStore();
  OwnStore(const OwnStore&) = delete;
  OwnStore& operator=(const OwnStore&) = delete;

  // Mounts it again if it has ended.
  void KeepUp();

  // The files of the layer that containerd is about to unpack on top of `parents`, as a path from a
  // snapshot's folder. Nothing if it has to be pulled.
  std::optional<std::string> FindLayer(const api::NewSnapshot& request, Chain parents);

 private:
  std::string mount_point() const { return root_ + "/store"; }
  void Start();
  void Detach();

  std::string root_;
  std::vector<std::string> flags_;
  std::mutex mutex_;
};

}  // namespace lz4sfs::snapshotter
