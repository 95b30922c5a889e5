#pragma once

// Snapshots as the layers of overlayfs. Each `chain` is as SnapshotTable::Chain gives it.

#include <span>

#include "tools/snapshotter/snapshot_table.h"

namespace lz4sfs::snapshotter {

using Chain = std::span<const SnapshotTable::Entry>;

// Makes the folders of a snapshot that can be written to, or viewed, on top of `parents`.
void MakeEmptyLayer(const SnapshotTable::Entry& entry, Chain parents);

api::Mount MountOf(Chain chain);

// What its own files take on this disk.
api::DiskUse Measure(const SnapshotTable::Entry& entry);

}  // namespace lz4sfs::snapshotter
