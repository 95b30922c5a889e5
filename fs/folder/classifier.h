#pragma once

#include <mutex>
#include <unordered_map>
#include <unordered_set>

#include "fs/folder/piece_set.h"
#include "fs/tree/shape.h"

namespace lz4sfs {

// Finds and remembers the shapes of the source's files. For any number of threads.
class Classifier {
 public:
  using Need = ShapeQuestion::Need;

  Classifier(Workspace& workspace, const TreeOptions& options)
      : workspace_(workspace), options_(options) {}

  // `name` is one to open. `open` gives the file that `look` describes, or null if it is gone.
  Verdict Classify(const Look& look, const PieceSet& pieces, const std::string& name, Need need,
                   const std::function<FdPtr()>& open);
  // From now on this version of an archive is shown as it is.
  void Refuse(const Look& look, const PieceSet& pieces);

 private:
  Workspace& workspace_;
  const TreeOptions& options_;

  std::mutex mutex_;
  // By a hash of the version, and of the name for the verdicts. When the first of a pair is full,
  // it takes the second's place.
  std::array<std::unordered_map<uint64_t, Verdict>, 2> known_;
  std::array<std::unordered_set<uint64_t>, 2> refused_;
};

}  // namespace lz4sfs
