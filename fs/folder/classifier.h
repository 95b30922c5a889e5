#pragma once

#include <mutex>
#include <unordered_map>

#include "cache/open/workspace.h"
#include "codec/formats/formats.h"
#include "fs/folder/source_folder.h"
#include "fs/tree/tree_options.h"

namespace lz4sfs {

// How an entry of the source is shown.
enum class Shape : uint8_t {
  kAsItIs,
  kDecoded,
  kUnpacked,   // An image or archive, as a folder.
  kUndecided,  // One of those two. Only a listing is told this.
};

// Tells what a file with a known suffix holds, by its first bytes. It reads a bounded number of
// them, since no request may wait long for a name. For any number of threads.
class Classifier {
 public:
  struct Verdict {
    Shape shape = Shape::kAsItIs;
    bool folder_name = false;  // It is shown as DecodedName::folder, not as its `file`.
  };
  // For the name alone, or for the shape too. The name is the same either way.
  enum class Need { kName, kShape };

  Classifier(Workspace& workspace, const TreeOptions& options)
      : workspace_(workspace), options_(options) {}

  // `name` has a known suffix. `open` gives the file that `look` describes, or null if it is gone.
  Verdict Classify(const Look& look, const std::string& name, Need need,
                   const std::function<FdPtr()>& open);

 private:
  Verdict Read(const SourcePtr& source, const std::string& name, Need need) const;
  // Nothing if that takes more than `budget` stored bytes.
  std::optional<bool> HoldsTar(const SourcePtr& source, const std::string& name,
                               uint64_t budget) const;

  Workspace& workspace_;
  const TreeOptions& options_;

  std::mutex mutex_;
  // By a hash of the version and the name. When the first is full, it takes the second's place.
  std::array<std::unordered_map<uint64_t, Verdict>, 2> known_;
};

}  // namespace lz4sfs
