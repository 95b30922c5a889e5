#pragma once

// How a file with a known suffix is shown, in a folder or inside an archive.

#include "cache/open/workspace.h"
#include "codec/formats/formats.h"
#include "codec/io/xattrs.h"
#include "fs/tree/tree_options.h"

namespace lz4sfs {

enum class Shape : uint8_t {
  kAsItIs,
  kDecoded,
  kUnpacked,   // An image, an archive or a JSON document, as a folder.
  kUndecided,  // One of those two. Only a listing is told this.
};

struct Verdict {
  Shape shape = Shape::kAsItIs;
  bool folder_name = false;  // It is shown as DecodedName::folder, not as its `file`.
};

// As DecodeName, but also for the piece that stands for a split file, and for the suffixes that
// `options` adds.
std::optional<DecodedName> NameToOpen(std::string_view name, const TreeOptions& options);

// For a file that cannot be read.
Verdict SuggestedShape(const DecodedName& name, const TreeOptions& options);

struct ShapeQuestion {
  // For the name alone, or for the shape too. The name is the same either way.
  enum class Need { kName, kShape };

  SourcePtr source;
  std::string name;  // It is one to open.
  Need need = Need::kShape;
  Siblings siblings;  // If it has other pieces.
};

// Tells by a bounded number of bytes, since no request may wait long for a name. Throws if they
// show a fault.
Verdict FindShape(const ShapeQuestion& question, Workspace& workspace, const TreeOptions& options);

// Who may read an archive may enter it. These give its folder's mode, and of its xattrs the ACL.
mode_t Enterable(mode_t mode);
Xattrs EnterableAcl(const Xattrs& xattrs);

}  // namespace lz4sfs
