#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <string>

#include "fs/folder/source_folder.h"

namespace lz4sfs {

// Under which names one folder of the source shows its entries. A file with a known suffix claims
// the name without it. A real entry of that name wins, then the order of the format table, and the
// loser keeps its full name and its raw bytes. For any number of threads.
class FolderNames {
 public:
  struct Shown {
    std::string name;
    EntryPtr entry;  // Null if there is none.
  };

  // Both must outlive this.
  FolderNames(const SourceFolder& source, const SourceEntry& folder)
      : source_(source), folder_(folder) {}

  // `fd` has the folder open.
  Shown Show(int fd, const std::string& real_name);
  EntryPtr Resolve(int fd, const std::string& shown_name);

 private:
  // From a name to the real names that may want it, best first.
  using Claims = std::map<std::string, std::vector<std::pair<size_t, std::string>>, std::less<>>;

  // The entry with its shape, and the name that it wants.
  Shown Wish(int fd, const std::string& real_name);
  EntryPtr Winner(int fd, const std::string& name);
  std::shared_ptr<const Claims> CurrentClaims(int fd);

  const SourceFolder& source_;
  const SourceEntry& folder_;
  std::mutex mutex_;
  std::shared_ptr<const Claims> claims_;
  struct stat claims_version_{};
  // A folder that had just changed may have changed again, unseen.
  std::chrono::steady_clock::time_point claims_expiry_;
  std::map<std::string, EntryPtr> classified_;
};

}  // namespace lz4sfs
