#pragma once

// The cache folder. Any number of threads and processes may share it, and nothing here throws: if
// the folder is unusable or full, entries are simply not saved.

#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "codec/io/file.h"

namespace lz4sfs {

// $XDG_CACHE_HOME/lz4sfs, or ~/.cache/lz4sfs.
std::string DefaultCacheFolder();

class DiskCache {
 public:
  // An entry in the making. It vanishes unless it is committed, even if the process is killed.
  class Draft {
   public:
    Draft(std::shared_ptr<const Fd> folder, std::string name, Fd file)
        : folder_(std::move(folder)), name_(std::move(name)), file_(std::move(file)) {}
    ~Draft();
    Draft(const Draft&) = delete;
    Draft& operator=(const Draft&) = delete;

    int fd() const { return file_.get(); }
    bool Commit(const std::string& name);

   private:
    std::shared_ptr<const Fd> folder_;
    std::string name_;
    Fd file_;
  };

  // The folder is made when it is first written to. `warn` is told once why nothing can be saved.
  DiskCache(const std::string& folder, uint64_t limit,
            std::function<void(const std::string&)> warn);

  ~DiskCache() { ReturnCredit(); }
  DiskCache(const DiskCache&) = delete;
  DiskCache& operator=(const DiskCache&) = delete;

  // One that keeps nothing.
  static DiskCache& None();

  // The start of the names of the entries for something; empty for an empty identity.
  static std::string KeyOf(std::string_view identity);

  bool enabled() const { return limit_ != 0; }

  // To be called before a mount covers `mount_point`, which is a path without links. If the cache
  // folder lies below it, it is from then on reached without passing through that mount.
  void StayBeneath(const std::string& mount_point);

  // Counts as a use of the entry. Empty if there is none. Eviction may empty it at any time, unless
  // it has a shared flock.
  Fd Open(const std::string& name);
  // For an entry that is filled piece by piece, and carries its own checksums.
  Fd OpenOrCreate(const std::string& name);
  std::unique_ptr<Draft> NewDraft();
  // Writes to a draft or an entry, and evicts the least recently used entries to make room.
  bool Write(int fd, uint64_t offset, Bytes bytes);
  void Remove(const std::string& name);

  // Notes are small entries that the cache checks itself.
  std::optional<std::string> ReadNote(const std::string& name);
  void WriteNote(const std::string& name, std::string_view text);

  // Gives back the room that it has booked, and not used.
  void ReturnCredit() noexcept;

  // Why something could not be saved, if that has happened.
  std::string trouble();

 private:
  using FolderPtr = std::shared_ptr<const Fd>;

  // Null if it is missing or unusable.
  FolderPtr Folder(bool create);
  Fd OpenFolder(bool create) const;
  Fd OpenEntry(const FolderPtr& folder, const std::string& name, int flags);
  bool Reserve(uint64_t size);
  void Complain(std::string_view cause);

  std::string path_;
  uint64_t limit_;
  std::function<void(const std::string&)> warn_;
  std::recursive_mutex mutex_;
  Fd covered_;                 // What StayBeneath has opened...
  std::string below_covered_;  // ...and the path from there.
  FolderPtr folder_;
  uint64_t credit_ = 0;  // Booked in the ledger, and not yet written.
  uint64_t booked_ = 0;  // All so far.
  std::chrono::steady_clock::time_point full_until_;
  std::string trouble_;
};

}  // namespace lz4sfs
