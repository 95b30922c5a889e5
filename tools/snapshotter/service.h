#pragma once

#include <functional>
#include <string>

#include "tools/snapshotter/own_store.h"

namespace lz4sfs::snapshotter {

// Answers containerd on a Unix socket; calls `ready` once it does, and returns when `stop_fd` is
// readable.
void Listen(const std::string& socket, SnapshotTable& table, OwnStore& store, int stop_fd,
            const std::function<void()>& ready);

}  // namespace lz4sfs::snapshotter
