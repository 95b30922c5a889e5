#pragma once

// The snapshots, on disk. Each has a numbered folder with its files in "fs", and exists once its
// "record" does: so a kill at any time leaves it whole or not there.

#include <snapshots.pb.h>

#include <map>
#include <mutex>
#include <set>
#include <string>

#include "codec/io/file.h"

namespace lz4sfs::snapshotter {

namespace api = containerd::services::snapshots::v1;

// A request that the protocol forbids is refused with kUsage, and one of these as the errno.
inline constexpr int kNotFound = ENOENT;
inline constexpr int kExists = EEXIST;
inline constexpr int kWrongState = EBUSY;
inline constexpr int kInvalid = EINVAL;

// For any number of threads.
class SnapshotTable {
 public:
  struct Entry {
    std::string files() const { return folder + "/fs"; }

    api::Snapshot snapshot;
    std::string folder;
  };

  // Takes `root`, an absolute path, for this process alone, and clears what a killed one has left.
  explicit SnapshotTable(const std::string& root);

  // The snapshot with that name, and then its ancestors. Empty for an empty name.
  std::vector<Entry> Chain(const std::string& name) const;
  Entry Get(const std::string& name) const;
  std::vector<api::Snapshot> All() const;

  // `fill` gets it with its folder, which is empty, and makes "fs" there.
  void Add(api::Snapshot snapshot, const std::function<void(const Entry&)>& fill);
  // `change` may give it a new name too.
  api::Snapshot Change(const std::string& name, const std::function<void(api::Snapshot&)>& change);
  void Remove(const std::string& name);

 private:
  const Entry& At(const std::string& name) const;
  void RequireFree(const std::string& name) const;
  void Delete(const std::string& folder) const;

  std::string path_;
  Fd folder_;
  mutable std::mutex mutex_;
  uint64_t last_number_ = 0;
  std::map<std::string, Entry> entries_;
};

}  // namespace lz4sfs::snapshotter
