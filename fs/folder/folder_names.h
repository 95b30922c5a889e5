#pragma once

// Under which names the source shows its entries.
//
// A file with a known suffix claims the name without it. A real entry of that name wins, then the
// order of the format table, and the loser keeps its full name and its raw bytes.
//
// A link with a known suffix does the same. If its target is shown decoded, it stays a link. If the
// target is shown raw, as a blob without a suffix is, the link itself shows what that decodes to.

#include "fs/folder/claims.h"
#include "fs/folder/classifier.h"

namespace lz4sfs {

// One open folder of the source, for the length of one request.
struct OpenFolder {
  FdPtr fd;
  size_t depth = 0;  // The source itself has 0.
  ClaimsPtr claims;  // Once they were needed.
};

struct Shown {
  std::string name;
  std::string real_name;
  Look look;
  Shape shape = Shape::kAsItIs;
  // Set if the entry is a link that shows this file, which `look` then describes.
  FdPtr through_link;
  PieceSet pieces;
};

// For any number of threads.
class FolderNames {
 public:
  using Need = Classifier::Need;

  // All three must outlive this.
  FolderNames(const SourceFolder& source, Workspace& workspace, const TreeOptions& options)
      : source_(source), options_(options), classifier_(workspace, options), claims_(options) {}

  // These two give nothing if there is no such entry.
  std::optional<Shown> Show(OpenFolder& folder, const std::string& real_name, Need need);
  std::optional<Shown> Resolve(OpenFolder& folder, const std::string& shown_name);

  // From now on this version of an archive keeps its full name and its raw bytes.
  void Refuse(const Look& look, const PieceSet& pieces) { classifier_.Refuse(look, pieces); }

  // A link's target, changed so that it leads in the mount where it leads in the source.
  std::string ShowTarget(const OpenFolder& folder, const std::string& target);

 private:
  class Search;

  const SourceFolder& source_;
  const TreeOptions& options_;
  Classifier classifier_;
  ClaimsCache claims_;
};

}  // namespace lz4sfs
