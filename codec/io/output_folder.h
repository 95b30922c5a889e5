#pragma once

#include <string>

#include "codec/io/file.h"
#include "codec/io/needed_files.h"

namespace lz4sfs {

// A command's output that is a tree. It is built in a private folder whose name ends in ".partial",
// and moved into place, synced, by Commit. The next run clears what a killed one left.
class OutputFolder {
 public:
  // Throws if `path` exists and is not an empty folder, unless `force` is set. Then Commit replaces
  // the entries that have the names of new ones, and leaves the others.
  OutputFolder(const std::string& path, bool force, NeededFiles needed);
  ~OutputFolder();
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;

  // Where to build the tree. Nobody else can reach it.
  int fd() const { return tree_.get(); }

  // If it fails, the target is as it was.
  void Commit();

 private:
  void Clear() noexcept;

  bool force_;
  NeededFiles needed_;
  Fd parent_;         // Of the staging folder: the target itself, if that is a folder already.
  std::string name_;  // Of the target, in `parent_`.
  std::string staging_name_;
  Fd staging_;
  Fd tree_;
};

}  // namespace lz4sfs
