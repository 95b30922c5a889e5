#pragma once

#include "codec/archive/zip/entry.h"
#include "codec/io/source.h"

namespace lz4sfs::archives::zip {

// The entries of a zip that has lost its directory, from its local headers. Those have no modes, so
// a link is a file that holds its target. It ends before the first member that may not be whole.
class Remains final : public Entries {
 public:
  // `zip` must outlive this.
  Remains(const Source& zip, const std::string& name_charset);

  std::optional<Entry> Next() override;

 private:
  // Takes the data and the descriptor of a member whose header states no sizes.
  bool PassToDescriptor(Entry& entry);

  SourceCursor in_;
  EntryParser parser_;
};

}  // namespace lz4sfs::archives::zip
