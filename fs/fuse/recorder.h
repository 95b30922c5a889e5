#pragma once

#include <mutex>
#include <unordered_map>

#include "codec/io/file.h"
#include "fs/tree/tree.h"

namespace lz4sfs {

// Notes each read in a file, at once, so that the record is whole whenever the reader is done. For
// any number of threads.
class Recorder {
 public:
  // Adds to `path` if that is a record already. Throws if it is anything else.
  Recorder(const std::string& path, Tree& tree);

  void NoteName(NodeId folder, std::string_view name, NodeId node);
  void NoteRead(NodeId file, Range range);

 private:
  std::string PathOf(NodeId node) const;
  // The packer may meet a file's data under any of its names.
  void FindHardLinks(NodeId folder, const std::string& path);

  Tree& tree_;
  Fd file_;

  std::mutex mutex_;
  std::unordered_map<NodeId, std::pair<NodeId, std::string>> names_;
  std::optional<std::unordered_multimap<NodeId, std::string>> hard_links_;
};

}  // namespace lz4sfs
