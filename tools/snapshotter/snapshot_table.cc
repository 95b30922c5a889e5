#include "tools/snapshotter/snapshot_table.h"

#include <google/protobuf/util/time_util.h>
#include <sys/file.h>
#include <unistd.h>

#include "codec/base/text.h"
#include "codec/io/home.h"
#include "codec/io/output_file.h"
#include "codec/io/tree_move.h"
#include "codec/net/url.h"
#include "fs/log/log.h"

namespace lz4sfs::snapshotter {
namespace {

constexpr size_t kMostRecordSize = 64 * kMiB;

std::string RecordPath(const std::string& folder) { return folder + "/record"; }

void Save(SnapshotTable::Entry& entry) {
  *entry.snapshot.mutable_updated() = google::protobuf::util::TimeUtil::GetCurrentTime();
  if (!entry.snapshot.has_created()) *entry.snapshot.mutable_created() = entry.snapshot.updated();
  OutputFile record(RecordPath(entry.folder), {.force = true});
  record.Write(AsBytes(entry.snapshot.SerializeAsString()));
  record.Commit();
}

}  // namespace

SnapshotTable::SnapshotTable(const std::string& root)
    : path_(root + "/snapshots"), folder_(OpenOwnFolder(path_)) {
  if (flock(folder_.get(), LOCK_EX | LOCK_NB) != 0)
    Fail(ErrorKind::kIo, "another snapshotter is using it");
  for (const FolderEntry& found : ListFolder(folder_.get())) {
    uint64_t number = 0;
    if (!ParseNumber(found.name, number)) continue;
    last_number_ = std::max(last_number_, number);
    Entry entry{.folder = path_ + "/" + found.name};
    if (access(RecordPath(entry.folder).c_str(), F_OK) != 0 && errno == ENOENT) {
      Delete(entry.folder);
      continue;
    }
    const ByteVector record = ReadSmallFile(RecordPath(entry.folder), kMostRecordSize);
    if (!entry.snapshot.ParseFromString(std::string(AsText(record))) ||
        entry.snapshot.name().empty() || !entries_.emplace(entry.snapshot.name(), entry).second)
      Log(Severity::kError,
          fmt::format("'{}' is damaged; its snapshot is left as it is, and not shown",
                      RecordPath(entry.folder)));
  }
}

const SnapshotTable::Entry& SnapshotTable::At(const std::string& name) const {
  const auto found = entries_.find(name);
  if (found == entries_.end())
    throw Error(ErrorKind::kUsage, fmt::format("there is no snapshot '{}'", name), kNotFound);
  return found->second;
}

void SnapshotTable::RequireFree(const std::string& name) const {
  if (name.empty()) throw Error(ErrorKind::kUsage, "a snapshot needs a name", kInvalid);
  if (entries_.contains(name))
    throw Error(ErrorKind::kUsage, fmt::format("the snapshot '{}' exists", name), kExists);
}

void SnapshotTable::Delete(const std::string& folder) const {
  try {
    RemoveTree({folder_.get(), FileNameOf(folder)});
  } catch (const Error& error) {
    Log(Severity::kWarning,
        fmt::format("'{}' stays until the next start: {}", folder, error.what()));
  }
}

SnapshotTable::Entry SnapshotTable::Get(const std::string& name) const {
  const std::scoped_lock lock(mutex_);
  return At(name);
}

std::vector<SnapshotTable::Entry> SnapshotTable::Chain(const std::string& name) const {
  const std::scoped_lock lock(mutex_);
  std::vector<Entry> chain;
  for (std::string next = name; !next.empty(); next = chain.back().snapshot.parent()) {
    chain.push_back(At(next));
    if (chain.size() > entries_.size())
      FailDamaged("damaged: the snapshot '{}' is its own ancestor", next);
  }
  return chain;
}

std::vector<api::Snapshot> SnapshotTable::All() const {
  const std::scoped_lock lock(mutex_);
  std::vector<api::Snapshot> all;
  all.reserve(entries_.size());
  for (const auto& [name, entry] : entries_) all.push_back(entry.snapshot);
  return all;
}

void SnapshotTable::Add(api::Snapshot snapshot, const std::function<void(const Entry&)>& fill) {
  const auto check = [this](const api::Snapshot& added) {
    RequireFree(added.name());
    if (!added.parent().empty() && At(added.parent()).snapshot.kind() != api::Snapshot::COMMITTED)
      throw Error(ErrorKind::kUsage,
                  fmt::format("the parent '{}' is not committed", added.parent()), kInvalid);
  };
  std::unique_lock lock(mutex_);
  check(snapshot);
  Entry entry{std::move(snapshot), fmt::format("{}/{}", path_, ++last_number_)};
  lock.unlock();
  if (mkdir(entry.folder.c_str(), 0700) != 0)
    FailErrno(fmt::format("cannot make '{}'", entry.folder));
  try {
    fill(entry);
    lock.lock();
    check(entry.snapshot);
    Save(entry);
    entries_.emplace(entry.snapshot.name(), entry);
  } catch (const std::exception&) {
    Delete(entry.folder);
    throw;
  }
}

api::Snapshot SnapshotTable::Change(const std::string& name,
                                    const std::function<void(api::Snapshot&)>& change) {
  const std::scoped_lock lock(mutex_);
  Entry entry = At(name);
  change(entry.snapshot);
  if (entry.snapshot.name() != name) RequireFree(entry.snapshot.name());
  Save(entry);
  entries_.erase(name);
  return entries_.emplace(entry.snapshot.name(), entry).first->second.snapshot;
}

void SnapshotTable::Remove(const std::string& name) {
  std::unique_lock lock(mutex_);
  const std::string folder = At(name).folder;
  if (std::ranges::any_of(
          entries_, [&](const auto& other) { return other.second.snapshot.parent() == name; }))
    throw Error(ErrorKind::kUsage, fmt::format("the snapshot '{}' has children", name),
                kWrongState);
  if (unlink(RecordPath(folder).c_str()) != 0)
    FailErrno(fmt::format("cannot remove '{}'", RecordPath(folder)));
  entries_.erase(name);
  lock.unlock();
  Delete(folder);
}

}  // namespace lz4sfs::snapshotter
