#pragma once

// What a store has shown, in a file that only grows. podman keeps links into the store for as long
// as it keeps a layer, whatever becomes of the tag or the registry; and the kernel keeps the
// numbers of nodes when another process takes over. So both follow from this file. docs/format.md
// describes it.

#include <deque>
#include <map>
#include <mutex>

#include "codec/io/file.h"
#include "codec/registry/publication.h"

namespace lz4sfs {

// For any number of threads, and of processes.
class Journal {
 public:
  // Says which image a layer's folder shows. Of several for one path, the last counts.
  struct Binding {
    registry::PublishedLayer layer;
    Digest publication{};
    uint64_t inode_count = 0;
  };
  struct Entry {
    size_t number = 0;
    std::string path;  // Of a folder, from the store's root. Empty if the line is damaged.
    std::optional<Binding> binding;
    // It has this inode number and the next two, and then those of its image.
    uint64_t first_inode = 0;
  };
  static constexpr uint64_t kOwnInodes = 3;

  // Makes the folder and the file if need be.
  static Fd OpenFile(const std::string& folder);
  explicit Journal(const Fd& file);

  // Entries never move or change. These three give null if there is none.
  const Entry* At(uint64_t number) const;
  const Entry* FindFolder(const std::string& path) const;
  const Entry* FindBinding(const std::string& path) const;

  // These two add nothing that is there already.
  const Entry& AddFolder(const std::string& path) { return Add(path, std::nullopt); }
  const Entry& Bind(const std::string& path, const Binding& binding) { return Add(path, binding); }

 private:
  const Entry& Add(const std::string& path, const std::optional<Binding>& binding);
  // Reads the lines that have been added since.
  void CatchUp();

  Fd file_;
  mutable std::mutex mutex_;
  uint64_t read_size_ = 0;
  uint64_t next_inode_ = 2;
  std::deque<Entry> entries_;
  std::map<std::string, const Entry*> folders_;
  std::map<std::string, const Entry*> bindings_;
};

}  // namespace lz4sfs
