#pragma once

#include <map>
#include <string>

#include "codec/io/file.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// Where each node that the kernel holds was found, in memory that outlives the process that writes
// it. Whenever that dies, it is whole up to its last change. For one thread at a time.
class NodeLog {
 public:
  struct Entry {
    bool operator==(const Entry&) const = default;

    NodeId folder = 0;
    std::string name;
    uint64_t identity = 0;
    bool open = false;
  };

  // To be made by the supervisor.
  NodeLog();

  // To be called by each serving process, first.
  void TakeOver();

  const std::map<NodeId, Entry>& entries() const { return entries_; }
  void Set(NodeId node, const Entry& entry);
  void Erase(NodeId node) noexcept;

 private:
  void Append(NodeId node, const Entry& entry);
  // Writes the entries to the other file, which then counts.
  void Compact();

  // Each starts with a number, which is written last. The file with the higher one counts.
  std::array<Fd, 2> files_;
  uint64_t generation_ = 0;
  uint64_t size_ = 0;
  size_t record_count_ = 0;
  std::map<NodeId, Entry> entries_;
};

}  // namespace lz4sfs
